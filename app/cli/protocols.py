"""Commands about protocols."""

import typer

from .common import Json, ProtocolName, Sets, emit, say

app = typer.Typer()


@app.command()
def check(protocol: ProtocolName, sets: Sets = None, as_json: Json = False) -> None:
    """Validate a protocol and print it with every default filled in."""
    from ...protocols.control.controller import scheduled_holds
    from ...protocols.control.stimuli import missed_stimuli
    from ...protocols.files.yamlfiles import dump_yaml
    from ...protocols.library import load_protocol
    from ...protocols.network.network import build_network

    loaded = load_protocol(protocol, sets or ())
    scheduled_holds(loaded, build_network(loaded.network, loaded.seed))
    for problem in missed_stimuli(loaded.stimuli, loaded.timing.period_s, loaded.timing.duration_s):
        say(f"Warning: on a rig, {problem}")
    emit(loaded.model_dump(mode="json"), as_json, dump_yaml(loaded).rstrip())


@app.command()
def presets(as_json: Json = False) -> None:
    """List the protocols that come with bzloop."""
    from ...protocols.library import load_protocol, preset_names

    found = {name: load_protocol(name).description for name in preset_names()}
    listed = [{"name": name, "description": text} for name, text in found.items()]
    emit({"presets": listed} if as_json else found, as_json)

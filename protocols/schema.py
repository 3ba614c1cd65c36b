"""A protocol: what to run."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .control.changes import MAX_CHANGES, ScheduledChange, checked_schedule
from .control.stdp import StdpSettings
from .control.stimuli import Stimulus
from .detection.detector import DetectionSettings
from .network.network import NetworkSettings
from .rules import LightSettings, RuleSettings
from .sample import SampleSettings
from .section import Section
from .simulation import SimulationSettings
from .steering.settings import SteeringSettings


class TimingSettings(Section):
    period_s: float = Field(
        2.0,
        ge=1e-5,
        le=3600,
        description="The time from one cycle to the next. Each cycle takes one picture.",
    )
    duration_s: float = Field(1500.0, gt=0, le=1e8, description="How long the run lasts.")
    dead_after_s: float | None = Field(
        None,
        gt=0,
        description="The network counts as dead after this long without a firing. Empty: as soon "
        "as nothing can make a bead fire.",
    )


class RecordingSettings(Section):
    frame_every: int = Field(
        1,
        ge=0,
        description="The picture of every n-th cycle is kept, without loss of quality. With 0, no "
        "picture is kept.",
    )


class Protocol(Section):
    format_version: Literal[1] = Field(
        1, description="The version of the file format. bzloop sets it."
    )
    name: str = Field(
        "untitled",
        max_length=200,
        description="The name of the run. Its session file is named after it.",
    )
    description: str = Field(
        "", description="Your own words about the protocol. They are kept in the session."
    )
    seed: int = Field(
        1,
        ge=0,
        lt=2**63,
        description="This number fixes the random choices, such as the network. The same seed "
        "gives the same choices.",
    )
    sample: SampleSettings = SampleSettings()
    network: NetworkSettings = NetworkSettings()
    rule: RuleSettings = RuleSettings()
    light: LightSettings = LightSettings()
    stdp: StdpSettings = StdpSettings()
    stimuli: tuple[Stimulus, ...] = Field(
        (Stimulus(),),
        description="Each entry holds chosen beads in the low or the high light for a time.",
    )
    changes: tuple[ScheduledChange, ...] = Field(
        (),
        max_length=MAX_CHANGES,
        description="Each entry changes values during the run. The entries are in order of time.",
    )
    on_death: Literal["wait", "stimulate", "stop"] = Field(
        "wait",
        description="What to do when the network dies. 'wait' goes on recording, 'stimulate' "
        "repeats the opening stimulus, and 'stop' ends the run.",
    )
    steering: SteeringSettings = SteeringSettings()
    detection: DetectionSettings = DetectionSettings()
    timing: TimingSettings = TimingSettings()
    recording: RecordingSettings = RecordingSettings()
    simulation: SimulationSettings = SimulationSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # The model is frozen, but this only writes the same values in their proper types.
        self.__dict__["changes"] = checked_schedule(self, self.changes)
        if self.simulation.light_fires:
            self._suit_beads_that_light_fires()
        if self.on_death == "stimulate" and all(s.light != "low" for s in self.stimuli):
            raise ValueError("on_death is 'stimulate', but there is no stimulus to repeat. Add one")
        return self

    def _suit_beads_that_light_fires(self) -> None:
        reason = f"'{self.simulation.model}' beads oscillate in any light"
        if self.steering.enabled:
            raise ValueError(f"steering needs beads that light holds at rest, but {reason}")
        if self.on_death == "stimulate":
            raise ValueError(f"on_death cannot be 'stimulate': {reason}, until they are spent")
        if self.light.safe_mw_cm2 is None:
            # No light stops them, and any other than the base light would shift their phases.
            base_mw_cm2 = float(f"{self.light.at_share(self.rule.base):.6g}")
            self.__dict__["light"] = self.light.replace(safe_mw_cm2=base_mw_cm2)

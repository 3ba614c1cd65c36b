"""The dialogs of the menus and tabs."""

"""From the files that users have to the prepared panel. Start at `panel.read_panel`."""

"""The shapes as logic: normal form, dependencies and magic shapes. No I/O."""

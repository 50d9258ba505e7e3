"""What a variable or a constant can be."""

Value = float | int | str | bool

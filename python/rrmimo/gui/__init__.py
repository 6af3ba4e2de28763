"""The live displays. Only `views` and `window` import Qt, and only when a display is made."""

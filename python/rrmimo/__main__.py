"""`python -m gnuradio.rrmimo`."""

from .cli import main

main()

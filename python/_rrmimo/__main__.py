"""How a checkout runs the `rrmimo` command."""

from . import main

main()

"""What every layer uses: array geometry, argument checks, units and warnings."""

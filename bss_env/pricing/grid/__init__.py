"""The distribution grid (Lu et al., eqs. 11–19)."""

"""The traffic equilibrium (Lu et al., Appendix A)."""

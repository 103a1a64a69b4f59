"""Readers of road networks (TNTP) and distribution feeders (MATPOWER)."""

from bss_env.data.networks.feeder import Feeder, read_feeder
from bss_env.data.networks.tntp import Roads, read_roads

__all__ = ["Feeder", "Roads", "read_feeder", "read_roads"]

"""Notebook 06: networks of regions across patients (Pidnebesna et al. 2022)."""

from .band_maps import band_flow as band_flow
from .band_maps import band_plv as band_plv
from .channel_selection import assign_regions as assign_regions
from .channel_selection import responsive_channels as responsive_channels
from .group_networks import GroupNetwork as GroupNetwork
from .group_networks import binary_maps as binary_maps
from .group_networks import group_network_test as group_network_test
from .group_networks import region_coverage as region_coverage
from .group_networks import region_means as region_means

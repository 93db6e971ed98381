"""Notebook 06: networks of regions across patients (Pidnebesna et al. 2022)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .band_maps import band_flow as band_flow
from .band_maps import band_plv as band_plv
from .channel_selection import assign_regions as assign_regions
from .channel_selection import responsive_channels as responsive_channels
from .group_networks import GroupNetwork as GroupNetwork
from .group_networks import binary_maps as binary_maps
from .group_networks import group_network_test as group_network_test
from .group_networks import region_coverage as region_coverage
from .group_networks import region_means as region_means
from .link_tests import region_order as region_order
from .patients import channel_tables as channel_tables
from .patients import example_pair as example_pair
from .patients import measure_patients as measure_patients
from .patients import survey as survey
from .published import published_tests as published_tests
from .published import surrogate_networks as surrogate_networks
from .surrogates import baseline_surrogates as baseline_surrogates
from .surrogates import fourier_surrogates as fourier_surrogates
from .surrogates import shifted_surrogates as shifted_surrogates
from .trial_scores import growth as growth
from .trial_scores import lagged_covariance as lagged_covariance
from .verdicts import link_findings as link_findings
from .verdicts import planted_ids as planted_ids

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Which links between regions strengthen after an event, pooling patients who each cover a few.

    `data` is a path, a Raw, an Epochs or a mapping from subject to one of these, and `parameters`
    are those of notebook 06. ``n_surrogates=0`` leaves out the paper's own test, which takes most
    of the time and decides no finding.

    References
    ----------
    Pidnebesna et al. (2022), Frontiers in Neuroscience, doi:10.3389/fnins.2022.1061867.

    Examples
    --------
    >>> analyse(example_raw, channels=["A1", "A2", "A3"], n_surrogates=0)["any_plv"].reason
    'Every channel pair shares a contact, and so is coupled by construction.'
    """
    settings = settings_for("06", parameters)
    cohort = open_cohort(data, settings)
    patients = measure_patients(cohort, survey(cohort))
    regions = region_order(patients)
    networks = surrogate_networks(patients, regions, settings)
    return link_findings(patients, regions, settings).add(
        channel_tables(patients, regions),
        published_tests(networks, patients, settings),
        cohort.record,
    )

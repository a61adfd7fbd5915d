"""The Python functions that `import tailwatch` offers."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.api.asking import WhatIfResult, what_if
    from tailwatch.api.capm_replay import CapmConfig, CapmReplay
    from tailwatch.api.fitting import fit
    from tailwatch.api.processes import in_background, usable_cores
    from tailwatch.api.quote_replay import QuoteReplay
    from tailwatch.api.replay_files import write_replay
    from tailwatch.api.replaying import replay
    from tailwatch.api.risk_free import risk_free_from
    from tailwatch.api.run import Run
    from tailwatch.api.shares import shares_of, whole
    from tailwatch.api.studying import StudyResult, run_study
else:
    __getattr__ = import_on_first_use(__name__)

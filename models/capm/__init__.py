"""The Koyck-lag CAPM: a stock's risk from a model of its index."""

from tailwatch.models.capm.fitting import CapmFit, add_r_squared, fit_capm
from tailwatch.models.capm.koyck import INDEX_MODEL, Koyck, model_name, normal
from tailwatch.models.capm.pairing import PAIR, Pairing
from tailwatch.models.capm.regression import Regression, obstacle
from tailwatch.models.capm.risk_free import RiskFree, in_percent

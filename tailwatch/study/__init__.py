"""Chooses a model for a series of returns: describe, test, fit, rank, backtest and recommend."""

from tailwatch.study.plan import Plan
from tailwatch.study.printout import study_printout
from tailwatch.study.procedure import run_study
from tailwatch.study.report import render_study
from tailwatch.study.result import Candidate, Finalist, Scores, Span, Study
from tailwatch.study.tables import tables_of, write_study

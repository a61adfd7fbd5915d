"""Computes a published figure again from its inputs, and shows the working."""

from tailwatch.audit.explain.explanation import Explanation, explain
from tailwatch.audit.explain.rounding import ROUNDING
from tailwatch.audit.explain.working import TOLERANCE, FieldComparison, FitUsed

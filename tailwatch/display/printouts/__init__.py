"""The results of a run and of a what-if, as the command line and Python both show them."""

from tailwatch.display.printouts.run import add_loss_scores, run_printout
from tailwatch.display.printouts.what_if import amounts_of, risk_printout, what_if_printout

"""What a trade would do to a book's risk, and what a past period would do to its positions."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.portfolio.whatif.answer import Answer, BookRisk, PositionProfit
    from tailwatch.portfolio.whatif.question import Question
    from tailwatch.portfolio.whatif.restated import book_after
    from tailwatch.portfolio.whatif.trial import Trial
else:
    __getattr__ = import_on_first_use(__name__)

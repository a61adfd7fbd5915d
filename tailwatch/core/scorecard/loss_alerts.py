"""The alerts that losses raise: a severe violation, a cluster of violations, and a model that has failed."""

from functools import cache

from scipy.special import bdtrc

from tailwatch.backtest import alarm
from tailwatch.core.events import Side
from tailwatch.core.scorecard.counts import is_valid
from tailwatch.core.scorecard.scorecard import Outcome, Scorecard

SEVERE_ONCE_IN = 2_500
SHORTEST_RECORD = 500  # in a shorter window, a worst loss is too common to alert on
SEVERE_DAYS = 5
CLUSTER_DAYS = 10
CLUSTER_CHANCE = 2e-4  # of a cluster in any one span of those days, under a right model


def alert_on_losses(card: Scorecard, outcome: Outcome, model: str | None) -> bool:
    """For a day that has been scored. True when the model-failure alarm fires, which calls for a refit."""
    if is_violation := True in outcome.hits:
        _alert_if_severe(card, outcome)
    if is_violation or (card.conditions and card.condition("violation_cluster")):
        _alert_on_cluster(card)
    return _alert_on_model_failure(card, model)


def expire_severe_violations(card: Scorecard) -> None:
    for condition in card.conditions:
        if condition.name == "severe_violation" and card.days - condition.day_number >= SEVERE_DAYS:
            card.clear_condition(condition.name, condition.since)


def _alert_if_severe(card: Scorecard, outcome: Outcome) -> None:
    index = max(index for index, hit in enumerate(outcome.hits) if hit)
    (level, side), (var, _) = outcome.forecast.slots[index], outcome.forecast.figures[index]
    if (outcome.pit if side == "long" else 1 - outcome.pit) * SEVERE_ONCE_IN < 1:
        rarity = f"a loss that its model expects less than once in {SEVERE_ONCE_IN:,} sessions"
    elif level == card.config.levels[-1] and (sessions := _worst_in(card, outcome.value, side)):
        rarity = f"its worst in {sessions:,} sessions"
    else:
        return
    what, style = ("change", ".4g") if card.is_absolute else ("return", ".2%")
    sentence = (
        f"had a {what} of {outcome.value:+{style}} on {card.date} "
        f"against a {level * 100:g}% {'short ' * (side == 'short')}VaR of {var:{style}}, {rarity}."
    )
    card.add_condition("severe_violation", "warning", sentence)


def _worst_in(card: Scorecard, value: float, side: Side) -> int:
    """The sessions in the window, if today's loss is the worst of them, and otherwise 0."""
    earlier = card.window()[:-1]
    is_worst = value < earlier.min(initial=0) if side == "long" else value > earlier.max(initial=0)
    return len(earlier) + 1 if is_worst and len(earlier) >= SHORTEST_RECORD else 0


@cache
def _cluster_size(level: float) -> int:
    sizes = range(2, CLUSTER_DAYS + 2)
    return next(size for size in sizes if not bdtrc(size - 1, CLUSTER_DAYS, 1 - level) > CLUSTER_CHANCE)


def _alert_on_cluster(card: Scorecard) -> None:
    rows, level = card.scores.last(CLUSTER_DAYS), card.config.levels[-1]
    hits = rows["hits"][is_valid(rows, card.suspects)].tolist()
    highest = [index for index, slot in enumerate(card.slots) if slot[0] == level]
    count = max(sum([bits >> index & 1 for bits in hits]) for index in highest)
    if card.condition("violation_cluster"):
        if count <= _cluster_size(level) // 2:
            card.clear_condition("violation_cluster")
    elif count >= _cluster_size(level):
        sentence = (
            f"broke its {level * 100:g}% VaR {count} times in the {len(hits)} sessions to "
            f"{card.date}, where {len(hits) * (1 - level):.2g} are expected."
        )
        card.add_condition("violation_cluster", "warning", sentence)


def _alert_on_model_failure(card: Scorecard, model: str | None) -> bool:
    budget = card.config.false_alarm_budget
    threshold = alarm.threshold(budget)
    if card.conditions and card.condition("model_failure"):
        if card.alarm < threshold / 2:
            card.alarm = 0.0
            card.clear_condition("model_failure")
        return False
    if card.alarm < threshold:
        return False
    sentence = (
        f"moves more than its {model} model allows: on {card.date} the evidence "
        f"reached {threshold:.1f}, which a right model does in under {budget * 100:g}% of years."
    )
    card.add_condition("model_failure", "critical", sentence)
    return True

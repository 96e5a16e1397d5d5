"""The names of a pipeline's topics."""

import re
from collections import Counter
from dataclasses import dataclass

from nougat_worker.config.settings import Config
from nougat_worker.errors import UsageError

_LEGAL = re.compile(r"[A-Za-z0-9._-]{1,249}")


@dataclass(frozen=True)
class TopicNames:
    group: str
    inputs: tuple[str, ...]
    scores: str
    alarms: str
    dead_letters: str
    repartition: str | None
    state: dict[str, str]  # by the topic that is consumed
    rates: str | None = None
    verdicts: str | None = None

    @property
    def consumed(self) -> tuple[str, ...]:
        return *self.inputs, *self.internal

    @property
    def internal(self) -> tuple[str, ...]:
        """Those that the workers both write and read."""
        return tuple(filter(None, (self.repartition, self.rates)))

    @property
    def written(self) -> tuple[str, ...]:
        return self.scores, self.alarms, self.dead_letters, *self.internal, *self.state.values()


def topic_names(config: Config) -> TopicNames:
    """Raises UsageError unless the configuration has all that a pipeline on a cluster needs."""
    name, topics = config.name, config.topics
    if not name:
        raise UsageError("`name` is not set. It is the consumer group's id and the prefix of its topics.")
    if not config.input.topics:
        raise UsageError("`input.topics` is not set. List the topics to watch, such as `topics: [transactions]`.")
    repartition = (topics.repartition or f"{name}.repartition") if config.input.repartition else None
    rates = (topics.rates or f"{name}.rates") if config.rates.is_on else None
    consumed = (*config.input.topics, *filter(None, (repartition, rates)))
    names = TopicNames(
        group=name,
        inputs=config.input.topics,
        scores=topics.scores or f"{name}.scores",
        alarms=topics.alarms or f"{name}.alarms",
        dead_letters=topics.dead_letters or f"{name}.dead-letters",
        repartition=repartition,
        state={topic: (topics.state or f"{name}.state.{{topic}}").replace("{topic}", topic) for topic in consumed},
        rates=rates,
        verdicts=(topics.verdicts or f"{name}.verdicts") if config.verdicts else None,
    )
    every = [*names.consumed, names.scores, names.alarms, names.dead_letters, *names.state.values()]
    every += filter(None, [names.verdicts])
    for topic, uses in Counter(every).items():
        if not _LEGAL.fullmatch(topic) or topic in (".", ".."):
            raise UsageError(
                f"{topic!r} cannot be a topic: use up to 249 letters, digits, dots, dashes and underscores. "
                "Change `name`, `input.topics` or `topics`."
            )
        if uses > 1:
            raise UsageError(
                f"The topic {topic} is named twice among `input.topics` and `topics`. Each role needs its own, "
                "and with several inputs `topics.state` must contain {topic}."
            )
    return names

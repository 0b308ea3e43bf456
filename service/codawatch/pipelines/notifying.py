"""Empty the outbox. A message is marked as sent only afterwards, so a crash can repeat one but not lose it."""

import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.alerts import Target
from codawatch.digests import digest
from codawatch.pipelines.jobs import Context, Outcome, Plan, Ticket
from codawatch.store import Store, outbox, silences
from codawatch.store.outbox import Message
from codawatch.store.silences import Silence

FIRST_PAUSE_S, LONGEST_PAUSE_S, LONGEST_RETRY_AFTER_S = 5, 300, 3600
GIVE_UP_S = 14 * times.DAY_S


def is_silenced(alert: dict[str, Any], active: Sequence[Silence]) -> bool:
    """A silence for some stations does not cover an alert that others share in."""
    fitting = [one for one in active if one.kind in (None, alert["kind"]) and one.band in (None, alert["band"])]
    covered = [any(fnmatchcase(name, one.station or "*") for one in fitting) for name in alert["stations"]]
    return all(covered) if covered else any(one.station is None for one in fitting)


def plan_notifying(context: Context, volcano: Volcano) -> Plan:
    plan, store, now = Plan(), context.store, context.now
    by_target, pending = defaultdict(list), outbox.pending(store, volcano.name)
    active = silences.list_silences(store, [volcano.name], now, now + 1) if pending else []
    targets, newest = {one.name: one for one in context.settings.notify.targets}, {m.alert_id: m for m in pending}
    paused = set()
    for message in pending:
        latest = newest[message.alert_id].payload["data"]
        if message.target not in targets:
            outbox.update_message(
                store, message._replace(state=outbox.DROPPED, error="the target is no longer in the settings")
            )
        elif is_silenced(latest, active):
            # Held, not dropped: an alert that outlasts the silence must be heard. One that does not, need not be.
            is_unheard = any(
                m.payload["type"] == "alert.opened"
                for m in pending
                if (m.alert_id, m.target) == (message.alert_id, message.target)
            )
            if latest["status"] == "resolved" and is_unheard:
                outbox.update_message(store, message._replace(state=outbox.DROPPED, error="silenced"))
        elif (message.next_at > now and not context.insists) or (message.alert_id, message.target) in paused:
            paused.add((message.alert_id, message.target))
        else:
            by_target[message.target].append(message)
    plan.jobs += [Deliver(targets[name], messages, context.insists, now) for name, messages in by_target.items()]
    return plan


@dataclass(frozen=True)
class Deliver:
    target: Target
    messages: list[Message]
    insists: bool
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        inputs = digest([(message.id, message.attempts) for message in self.messages])
        return Ticket(self.target.name, f"notifying {self.target.name}", inputs)

    def run(self, store: Store) -> Outcome:
        from codawatch.alerts.delivery import UndeliveredError, deliver  # httpx and apprise are slow to import

        outcome, stuck, outage = Outcome(), set(), None
        for message in self.messages:
            if message.alert_id in stuck:  # an alert's messages keep their order
                continue
            try:
                if outage:
                    raise outage
                deliver(self.target, message.message_id, message.payload)
            except UndeliveredError as error:
                stuck.add(message.alert_id)
                outage = error if error.is_outage else None
                outbox.update_message(store, self._after_failure(message, str(error), error.wait_s, error.is_final))
                # The outbox has its own, quicker retries, so for a service this is no failed job.
                (outcome.errors if self.insists else outcome.warnings).append(f"{self.ticket.label}: {error}")
                outcome.is_outage = True
            else:
                outbox.update_message(
                    store, message._replace(state=outbox.SENT, attempts=message.attempts + 1, error="")
                )
                outcome.computed += 1
        return outcome

    def _after_failure(self, message: Message, error: str, wait_s: float, is_final: bool) -> Message:
        pause_s = min(FIRST_PAUSE_S * 2 ** min(message.attempts, 10), LONGEST_PAUSE_S) * random.uniform(0.7, 1)
        gives_up = is_final or (message.attempts > 20 and self.now - message.created_at > GIVE_UP_S)
        return message._replace(
            state=outbox.DROPPED if gives_up else outbox.PENDING,
            attempts=message.attempts + 1,
            error=error,
            next_at=self.now + round(max(pause_s, min(wait_s, LONGEST_RETRY_AFTER_S))),
        )

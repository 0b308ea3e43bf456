"""Empty the outbox. A message is marked as sent only afterwards, so a crash can repeat one but not lose it."""

import random
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from codawatch import times
from codawatch.alerting.payloads import AlertRow
from codawatch.alerting.queries import outbox, silences
from codawatch.alerting.queries.outbox import Message
from codawatch.alerting.queries.silences import Silence
from codawatch.config import Volcano
from codawatch.config.alerts import Target
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.store import Store

if TYPE_CHECKING:
    from codawatch.alerting.delivery import UndeliveredError

FIRST_PAUSE_S = 5
LONGEST_PAUSE_S = 300
LONGEST_RETRY_AFTER_S = 3600
GIVE_UP_S = 14 * times.DAY_S
GIVE_UP_ATTEMPTS = 20  # a message is given up only when it is past both
MOST_FAILED_S = 30  # spent on one target's failures, after which its other messages wait for the next round


def is_silenced(alert: AlertRow, active: Sequence[Silence]) -> bool:
    """Tell whether these silences cover an alert. One for some stations does not, if others share in the alert."""
    fitting = [
        silence for silence in active if silence.kind in (None, alert["kind"]) and silence.band in (None, alert["band"])
    ]
    if not alert["stations"]:
        return any(silence.station is None for silence in fitting)
    patterns = [silence.station or "*" for silence in fitting]
    return all(any(fnmatchcase(station, pattern) for pattern in patterns) for station in alert["stations"])


def plan_notifying(context: Context, volcano: Volcano) -> Plan:
    """Plan a job for each target that has messages due, and drop the messages that will never be sent."""
    plan = Plan()
    store = context.store
    now = context.now
    pending = outbox.pending(store, volcano.name)
    if not pending:
        return plan
    oldest = min(message.created_at for message in pending)
    recent_silences = silences.list_silences(store, [volcano.name], min(oldest, now), now + 1)
    targets = {target.name: target for target in context.settings.notify.targets}
    threads: dict[tuple[int, str], list[Message]] = defaultdict(list)  # one alert's messages to one target
    for message in pending:
        threads[message.alert_id, message.target].append(message)
    due: dict[str, list[list[Message]]] = defaultdict(list)
    for (_, name), thread in threads.items():
        if _was_over_in_silence(store, thread, recent_silences):
            _drop(store, thread, "silenced")
        elif name not in targets:
            # It may have been renamed by a slip, so its messages wait as long as those to a target that is down.
            if now - thread[-1].created_at > GIVE_UP_S:
                _drop(store, thread, "the target is no longer in the settings")
            else:
                plan.outcome.warnings.append(f'messages wait for target "{name}", which is not in the settings')
        elif _is_silenced_at(now, thread[-1], recent_silences):
            continue  # held, not dropped: an alert that outlasts the silence must be heard
        elif thread[0].next_at <= now or context.insists:
            due[name].append(thread)
    for name, ready in due.items():
        # What keeps failing goes last, so that it cannot use up the time of the others.
        ready.sort(key=lambda thread: thread[0].attempts)
        plan.jobs.append(Deliver(targets[name], ready, context.insists, now))
    return plan


def _is_silenced_at(now: int, message: Message, known: Sequence[Silence]) -> bool:
    return is_silenced(message.payload["data"], [silence for silence in known if silence.start <= now < silence.end])


def _was_over_in_silence(store: Store, thread: Sequence[Message], known: Sequence[Silence]) -> bool:
    """Tell whether the alert began and ended in silence, as far as this target can tell."""
    if thread[-1].payload["data"]["status"] != "resolved":
        return False
    for message in thread:
        # A silence that is lifted ends at that second, and a message of the same second was still held by it.
        covering = [silence for silence in known if silence.start <= message.created_at <= silence.end]
        if not is_silenced(message.payload["data"], covering):
            return False
    with store.reading() as connection:
        earlier = outbox.messages_of(connection, thread[0].alert_id)
    sent = [message for message in earlier if message.target == thread[0].target and message.state == outbox.SENT]
    return not sent or sent[-1].payload["data"]["status"] == "resolved"


def _drop(store: Store, messages: Sequence[Message], why: str) -> None:
    for message in messages:
        outbox.update_message(store, message._replace(state=outbox.DROPPED, error=why))


@dataclass(frozen=True)
class Deliver:
    """Sends the messages that are due to one target."""

    target: Target
    threads: list[list[Message]]  # each has one alert's messages, in order
    insists: bool  # a failure is an error of the run, as for a command that will not try again
    now: int
    server = None

    @property
    def ticket(self) -> Ticket:
        states = [(message.id, message.attempts, message.next_at) for thread in self.threads for message in thread]
        return Ticket(self.target.name, f"notifying {self.target.name}", digest(states))

    def run(self, store: Store) -> Outcome:
        """Give every alert its own try, since one message may be refused where others are taken."""
        outcome = Outcome()
        failed_s = 0.0
        wait_s = 0.0
        for thread in self.threads:
            if wait_s or failed_s > MOST_FAILED_S:
                next_at = self.now + round(min(max(wait_s, FIRST_PAUSE_S), LONGEST_RETRY_AFTER_S))
                outbox.update_message(store, thread[0]._replace(next_at=next_at))
                continue
            began = time.monotonic()
            if failure := self._send(store, thread, outcome):
                failed_s += time.monotonic() - began
                wait_s = failure.wait_s
                # The outbox has its own, quicker retries, so for a service this is no failed job.
                complaints = outcome.errors if self.insists else outcome.warnings
                complaints.append(f"{self.ticket.label}: {failure}")
                outcome.is_outage = True
        return outcome

    def _send(self, store: Store, thread: Sequence[Message], outcome: Outcome) -> "UndeliveredError | None":
        """
        Send one alert's messages in order, and return the last failure, if any.

        To keep the order, a rejected message is dropped once a later one is taken.
        """
        from codawatch.alerting.delivery import UndeliveredError, deliver  # httpx and apprise are slow to import

        failure = None
        rejected: list[Message] = []
        for message in thread:
            try:
                deliver(self.target, message.message_id, message.payload)
            except UndeliveredError as error:
                failure = error
                failed = self._after_failure(message, error)
                outbox.update_message(store, failed)
                if error.wait_s or not error.is_rejection:
                    break
                rejected.append(failed)
            else:
                sent = message._replace(state=outbox.SENT, attempts=message.attempts + 1, error="")
                outbox.update_message(store, sent)
                outcome.computed += 1
                while rejected:
                    overtaken = rejected.pop()
                    _drop(store, [overtaken], f"{overtaken.error}; a later message of the alert was taken instead")
        return failure

    def _after_failure(self, message: Message, failure: "UndeliveredError") -> Message:
        """Return the message with the time of its next try, or as dropped. The pause doubles with each try."""
        doubled_s = FIRST_PAUSE_S * 2 ** min(message.attempts, 10)
        pause_s = min(doubled_s, LONGEST_PAUSE_S) * random.uniform(0.7, 1)
        asked_pause_s = min(failure.wait_s, LONGEST_RETRY_AFTER_S)
        is_hopeless = message.attempts > GIVE_UP_ATTEMPTS and self.now - message.created_at > GIVE_UP_S
        return message._replace(
            state=outbox.DROPPED if failure.is_final or is_hopeless else outbox.PENDING,
            attempts=message.attempts + 1,
            error=str(failure),
            next_at=self.now + round(max(pause_s, asked_pause_s)),
        )

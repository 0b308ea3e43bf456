"""One message's fate does not decide another's, and a silence drops just what began and ended in it."""

import json

import pytest

from codawatch import runtime
from codawatch.config import load_settings
from tests.support.receivers import MailServer
from tests.support.volcano import Volcano

pytestmark = pytest.mark.slow


class FilteringMailServer(MailServer):
    unwanted = b""

    async def handle_DATA(self, server, session, envelope):
        if self.unwanted in envelope.content:
            return "550 refused by the content filter"
        return await super().handle_DATA(server, session, envelope)


def quiet_month(project, top, **options):
    volcano = Volcano(project, days=42, top=top, **options).record(range(30))
    volcano.run_on(29)
    return volcano


def failing_run(project):
    return " ".join(runtime.run(load_settings(project.file)).errors)


def messages(project, alert_id=1):
    return json.loads(project.command("alerts", "show", alert_id, "--json").stdout)["messages"]


def test_a_rejected_mail_holds_up_no_other_alert_and_is_tried_again(project, running):
    mail = running(FilteringMailServer())
    mail.unwanted = b"alert 1"
    quiet_month(project, mail.settings, band="min_cc = 0.6").record([30, 31, 32], -1.2, new_share=0.4)
    assert "answered 550 refused by the content filter" in failing_run(project)
    assert [subject[-7:] for subject, _ in mail.mails] == ["alert 2"]
    mail.unwanted = b"nothing of the kind"
    project.run()
    assert [subject[-7:] for subject, _ in mail.mails] == ["alert 2", "alert 1"]


def test_a_rejected_mail_does_not_hold_up_the_escalation_of_its_own_alert(project, running):
    mail = running(FilteringMailServer())
    mail.unwanted = b"[ADVISORY]"
    volcano = quiet_month(project, mail.settings).record([30, 31, 32], -0.4)
    assert failing_run(project)
    volcano.record([33, 34], -1.2)
    assert failing_run(project)
    assert [subject[:10] for subject, _ in mail.mails] == ["[CRITICAL]"]
    assert [(message["state"], "550" in str(message["error"])) for message in messages(project)] == [
        ("dropped", True),
        ("sent", False),
    ]


@pytest.mark.parametrize(("status", "tries"), [(503, 2), (429, 1)])
def test_in_an_outage_each_alert_is_tried_and_keeps_its_order(project, hook, status, tries):
    volcano = quiet_month(project, hook.settings(project.folder), band="min_cc = 0.6")
    hook.status = status
    volcano.record([30, 31, 32], -0.4, new_share=0.4).record([33, 34], -1.2, new_share=0.4)
    assert f"HTTP {status}" in failing_run(project)
    assert [payload["type"] for _, payload in hook.tries] == ["alert.opened"] * tries
    hook.status = 200
    project.run()
    of_velocity = [payload["type"] for _, payload in hook.accepted if payload["data"]["kind"] == "velocity"]
    assert (of_velocity, hook.events.count("opened")) == (["alert.opened", "alert.escalated"], 2)


def test_messages_wait_for_a_target_that_has_left_the_settings(project, hook):
    top = hook.settings(project.folder)
    volcano = quiet_month(project, top).record([30, 31, 32], -0.4)
    hook.status = 503
    failing_run(project)
    volcano.configure()
    assert any('target "hook"' in warning for warning in project.run().warnings)
    hook.status = 200
    volcano.configure(top=top)
    project.run()
    assert hook.events == ["opened"]


def rise_and_return(volcano):
    volcano.record([33, 34], -0.8).project.run()
    volcano.record(range(35, 42)).project.run()


@pytest.mark.parametrize(
    ("least", "opens_before", "heard"),
    [
        ("advisory", False, []),
        ("warning", False, []),
        ("warning", True, []),
        ("advisory", True, ["opened", "escalated", "resolved"]),
    ],
)
def test_a_target_is_not_sent_what_for_it_began_and_ended_in_a_silence(project, hook, least, opens_before, heard):
    volcano = quiet_month(project, hook.settings(project.folder, f'min_severity = "{least}"'))
    volcano.record([30, 31, 32], -0.4)
    if opens_before:
        project.run()
    project.command("alerts", "silence", "--hours", 5)
    rise_and_return(volcano)
    project.command("alerts", "unsilence", 1)
    project.run()
    assert hook.events == heard


def test_a_message_that_was_due_before_a_silence_outlasts_it(project, hook):
    volcano = quiet_month(project, hook.settings(project.folder)).record([30, 31, 32], -0.4)
    hook.status = 503
    runtime.run(load_settings(project.file), now=volcano.first + 33 * 86_400)
    project.command("alerts", "silence", "--hours", 5)
    hook.status = 200
    rise_and_return(volcano)
    project.command("alerts", "unsilence", 1)
    project.run()
    assert hook.events == ["opened", "escalated", "resolved"]

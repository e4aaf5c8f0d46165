import socket
import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest
from aiosmtpd.smtp import AuthResult

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.alerts.delivery import Route
from seiscore.hub.alerts.dispatcher import Alerts, message_of
from seiscore.hub.alerts.event_alert import event_alert
from seiscore.hub.alerts.outbox import Outbox
from seiscore.hub.alerts.recipients import Area, Recipient, SmtpSettings
from seiscore.times import SECOND_NS, parse_time
from tests.hub.receivers import MailServer, WebhookServer
from tests.sources.live_helpers import free_port, wait_for

ORIGIN_NS = parse_time("2024-05-06T07:08:09")
QUAKE = Event(
    "q1",
    ORIGIN_NS,
    46.0,
    8.0,
    5.0,
    3.0,
    "ML",
    arrivals=(Arrival(Pick("XX.A..HHZ", "P", ORIGIN_NS + 2 * SECOND_NS), 0.01, 11.0),),
)


@pytest.fixture
def hook():
    with WebhookServer() as server:
        yield server


def route(folder, smtp=None, **settings):
    return Route(Recipient(**settings), smtp or SmtpSettings(), folder)


@contextmanager
def running(folder, *routes):
    alerts = Alerts(folder / "alerts", event_alert)
    alerts.configure(routes)
    try:
        yield alerts
    finally:
        alerts.stop(60)


def test_mail_reaches_a_server_that_was_down_at_first_even_across_a_restart(tmp_path):
    port = free_port()
    mail = route(tmp_path, SmtpSettings("127.0.0.1", port), email=("a@example.org", "b@example.org"))
    with running(tmp_path, mail) as alerts:
        alerts.announce(QUAKE)
        assert "refused" in wait_for(alerts.problems)[0]
    with running(tmp_path, mail) as alerts:
        wait_for(alerts.problems)
        with MailServer(port) as server:
            wait_for(lambda: not alerts.waiting() and not alerts.problems())
        alerts.announce(QUAKE)
        assert not alerts.waiting()
    [(addresses, message)] = server.mails
    assert addresses == ["a@example.org", "b@example.org"]
    assert message["Subject"] == "[seiscore] Earthquake ML 3.0 at 2024-05-06T07:08:09.0Z, 46.0000 N, 8.0000 E"
    assert "XX.A..HHZ" in message.get_content()


def test_text_from_a_line_cannot_add_a_header(tmp_path):
    port = free_port()
    with MailServer(port) as server:
        message = message_of(Alert("fault", "Grímsvötn\r\nBcc: c@example.org", "Höfn"))
        route(tmp_path, SmtpSettings("127.0.0.1", port), email=("a@example.org",)).deliver(message)
    [(addresses, mail)] = server.mails
    assert (addresses, mail["Bcc"]) == (["a@example.org"], None)
    assert (mail["Subject"], mail.get_content().strip()) == (
        "[seiscore] Grímsvötn Bcc: c@example.org",
        "Höfn",
    )


@pytest.mark.filterwarnings("ignore")
def test_a_password_travels_unencrypted_only_if_the_settings_say_so(tmp_path):
    port, logins = free_port(), []

    def check(server, session, envelope, mechanism, login):
        logins.append((login.login, login.password))
        return AuthResult(success=True)

    smtp = SmtpSettings("127.0.0.1", port, user="hub@example.org", password="secret")
    message = message_of(Alert("fault", "x"))
    with MailServer(port, authenticator=check, auth_require_tls=False) as server:
        with pytest.raises(OSError, match="STARTTLS"):
            route(tmp_path, smtp, email=("a@example.org",)).deliver(message)
        assert not logins
        route(tmp_path, replace(smtp, security="none"), email=("a@example.org",)).deliver(message)
    assert logins == [(b"hub@example.org", b"secret")]
    assert server.mails[0][1]["From"] == "hub@example.org"


def test_a_webhook_gets_the_event_as_json(tmp_path, hook):
    with running(tmp_path, route(tmp_path, webhook=hook.url.replace("//", "//ann:secret@"))) as alerts:
        alerts.announce(QUAKE)
    [post] = hook.posts
    assert (post["kind"], Event.from_json(post["details"])) == ("event", QUAKE)
    assert hook.headers["Authorization"] == "Basic YW5uOnNlY3JldA=="
    assert not any(b"secret" in path.read_bytes() for path in tmp_path.rglob("*.json"))


@pytest.mark.parametrize("status", [302, 500])
def test_a_webhook_that_does_not_accept_has_failed(tmp_path, hook, status):
    hook.status = status
    with pytest.raises(SeiscoreError, match=str(status)):
        route(tmp_path, webhook=hook.url).deliver(message_of(Alert("fault", "x")))


def test_apprise_delivers(tmp_path, hook):
    route(tmp_path, apprise=hook.url.replace("http", "json")).deliver(
        message_of(Alert("disk", "Full", "Very"))
    )
    assert (hook.posts[0]["title"], hook.posts[0]["message"]) == ("Full", "Very")


def test_a_command_gets_the_text_and_no_shell(tmp_path):
    script = (
        "import os, sys; open('out', 'w').write(repr((sys.argv[1], os.environ['SEISCORE_SUBJECT'], input())))"
    )
    command = (sys.executable, "-c", script, "$HOME; *")
    route(tmp_path, command=command).deliver(message_of(Alert("bulletin", "$(date)", "a `b`")))
    assert (tmp_path / "out").read_text() == repr(("$HOME; *", "$(date)", "a `b`"))


@pytest.mark.parametrize(
    ("command", "cause"),
    [((sys.executable, "-c", "exit(3)"), "status 3"), (("lp -d office",), "write it as a list")],
)
def test_a_command_that_fails_says_why(tmp_path, command, cause):
    with pytest.raises(SeiscoreError, match=cause):
        route(tmp_path, command=command).deliver(message_of(Alert("fault", "x")))


@pytest.mark.parametrize(
    ("settings", "changes", "wanted"),
    [
        ({"min_magnitude": 3.0}, {}, True),
        ({"min_magnitude": 3.1}, {}, False),
        ({"min_magnitude": -1.0}, {"magnitude": None}, False),
        ({"area": Area(47.0, 8.0, 112.0)}, {}, True),  # a degree of latitude is 111.2 km here
        ({"area": Area(47.0, 8.0, 110.0)}, {}, False),
        ({"area": Area(46.0, 179.9, 30.0)}, {"longitude": -179.9}, True),
        ({"area": Area(46.0, 8.0, 30.0)}, {"latitude": None}, False),
        ({"final_only": True}, {"stage": "preliminary"}, False),
        ({"on": ("disk",)}, {}, False),
    ],
)
def test_an_event_must_meet_every_condition(settings, changes, wanted):
    assert Recipient(command=("lp",), **settings).wants(replace(QUAKE, **changes)) is wanted


def test_an_event_is_sent_once_and_then_only_corrected(tmp_path, hook):
    either = (
        route(tmp_path, webhook=hook.url, min_magnitude=2.5),
        route(tmp_path, webhook=hook.url, area=Area(0, 0, 9)),
    )
    with running(tmp_path, *either) as alerts:
        for magnitude in (2.0, 2.6, 2.8, 3.2):
            alerts.announce(replace(QUAKE, magnitude=magnitude, stage="preliminary"))
        alerts.announce(replace(QUAKE, stage="withdrawn"))
        alerts.announce(replace(QUAKE, id="never told", stage="withdrawn"))
    assert [subject.split(" at ")[0] for subject in hook.subjects] == [
        "Earthquake ML 2.6",
        "Revised: Earthquake ML 3.2",
        "Withdrawn: Earthquake ML 3.0",
    ]


def test_a_lasting_condition_is_sent_once_even_across_a_restart(tmp_path, hook):
    for _ in range(2):
        with running(tmp_path, route(tmp_path, webhook=hook.url)) as alerts:
            alerts.send(Alert("fault", "broken", key="it"))
            alerts.send(Alert("fault", "broken", key="it"))
            alerts.send(Alert("bulletin", "not asked for"))
    assert hook.subjects == ["broken"]


def test_past_the_rate_alerts_wait_and_go_together_but_an_event_does_not_wait(tmp_path, hook):
    now = [0.0]
    outbox = Outbox(route(tmp_path, webhook=hook.url, max_per_hour=2), tmp_path, lambda: now[0])
    for alert in [*(Alert("fault", f"fault {number}") for number in range(5)), Alert("event", "quake")]:
        outbox.put(message_of(alert))
        outbox.send_due()
    assert hook.subjects == ["fault 0", "fault 1", "quake"]
    now[0] = 3600.0
    outbox.send_due()
    assert hook.subjects[3:] == ["fault 4 (and 2 more)"]
    assert "fault 2" in hook.posts[3]["text"]
    assert not len(outbox) and not list(tmp_path.glob("*.json"))


def test_a_recipient_that_hangs_delays_nobody(tmp_path, hook):
    mute = socket.create_server(("127.0.0.1", 0))
    hanging = route(tmp_path, webhook=f"http://127.0.0.1:{mute.getsockname()[1]}/")
    with running(tmp_path, hanging, route(tmp_path, webhook=hook.url)) as alerts, mute:
        alerts.send(Alert("fault", "one"))
        alerts.send(Alert("fault", "two"))
        wait_for(lambda: hook.subjects == ["one", "two"])
        assert not alerts.problems()  # the other has not even timed out yet


def test_an_alert_goes_out_when_the_disk_cannot_keep_it(tmp_path, hook):
    with running(tmp_path, route(tmp_path, webhook=hook.url)) as alerts:
        (tmp_path / "alerts").write_text("a file where the folder should be")
        alerts.send(Alert("disk", "full"))
    assert hook.subjects == ["full"]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, "exactly one"),
        ({"email": ("a@example.org",), "command": ("lp",)}, "exactly one"),
        ({"email": ("a@example.org, b@example.org",)}, "not one address"),
        ({"webhook": "example.org/hook"}, "https://"),
    ],
)
def test_a_wrong_recipient_is_refused(settings, remedy):
    with pytest.raises(SeiscoreError, match=remedy):
        Recipient(**settings)


def test_an_imported_event_is_no_news(tmp_path, hook):
    with running(tmp_path, route(tmp_path, webhook=hook.url)) as alerts:
        alerts.announce(replace(QUAKE, id="imported", imported_from="history.xml"))
        alerts.announce(QUAKE)
        wait_for(lambda: hook.posts)
    assert [QUAKE.id in str(body) for body in hook.posts] == [True]

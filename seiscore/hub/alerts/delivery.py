"""One attempt to get one message to one recipient. Each way imports its own libraries, which are large."""

import os
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.alerts.recipients import Recipient, SmtpSettings
from seiscore.times import format_time, to_datetime

TIMEOUT_S = 30.0


@dataclass(frozen=True, slots=True)
class Message:
    """An alert on its way."""

    id: str
    """The same at every attempt, so that a receiver can drop a repeat."""
    time_ns: int
    kind: str
    subject: str
    text: str
    details: Record | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """A recipient, with all that it takes to reach them."""

    recipient: Recipient
    smtp: SmtpSettings
    folder: Path
    """Where a command runs: the folder of hub.toml."""

    def deliver(self, message: Message) -> None:
        """Send the message, or raise `OSError` or `SeiscoreError`."""
        to = self.recipient
        if to.email:
            _mail(message, to.email, self.smtp)
        elif to.webhook:
            _post(message, to.webhook)
        elif to.apprise:
            _notify(message, to.apprise)
        else:
            _run(message, to.command, self.folder)


def _mail(message: Message, addresses: tuple[str, ...], smtp: SmtpSettings) -> None:
    import smtplib
    import ssl
    from email.message import EmailMessage

    computer = socket.gethostname()  # the full name would need a DNS look-up, which can hang
    security = smtp.security or ("tls" if smtp.port == 465 else "starttls" if smtp.user else "none")
    port = smtp.port or (465 if security == "tls" else 587 if smtp.user else 25)
    mail = EmailMessage()
    mail["From"] = smtp.sender or (smtp.user if smtp.user and "@" in smtp.user else f"seiscore@{computer}")
    mail["To"] = ", ".join(addresses)
    mail["Subject"] = f"[seiscore] {message.subject}"
    mail["Date"] = to_datetime(message.time_ns)
    mail["Message-ID"] = f"<{message.id}@{computer}>"
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(message.text, cte="7bit" if message.text.isascii() else "quoted-printable")
    if message.subject.isascii():
        mail.policy = mail.policy.clone(max_line_length=998)  # folded, a subject may gain a leading space
    server = (
        smtplib.SMTP_SSL(smtp.host, port, computer, timeout=TIMEOUT_S, context=ssl.create_default_context())
        if security == "tls"
        else smtplib.SMTP(smtp.host, port, computer, timeout=TIMEOUT_S)
    )
    with server:
        if security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if smtp.user:
            server.login(smtp.user, smtp.password)
        server.send_message(mail)


def _post(message: Message, url: str) -> None:
    from seiscore.web import post_json

    body = {
        "id": message.id,
        "time": format_time(message.time_ns),
        "kind": message.kind,
        "subject": message.subject,
        "text": message.text,
        "details": message.details,
    }
    post_json(url, body, TIMEOUT_S)


def _notify(message: Message, url: str) -> None:
    import apprise

    notifier = apprise.Apprise()
    if not notifier.add(url):
        raise SeiscoreError("Apprise does not understand the URL")
    if not notifier.notify(body=message.text, title=message.subject, body_format=apprise.NotifyFormat.TEXT):
        raise SeiscoreError("Apprise could not deliver it")


def _run(message: Message, command: tuple[str, ...], folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    environment |= {"SEISCORE_KIND": message.kind, "SEISCORE_SUBJECT": message.subject}
    try:
        done = subprocess.run(
            command,
            input=message.text.rstrip("\n").encode() + b"\n",
            stdout=subprocess.DEVNULL,
            cwd=folder,
            env=environment,
            timeout=TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise SeiscoreError(f"it did not finish in {TIMEOUT_S:.0f} s") from None
    except FileNotFoundError:
        raise SeiscoreError('no such program; write it as a list, like ["lp", "-d", "office"]') from None
    if done.returncode:
        raise SeiscoreError(f"it ended with status {done.returncode}")

"""`seiscore user`."""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from seiscore.cli.common.options import PATH, json_option, stacked
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.hub.location import data_folder_of, names_a_hub
from seiscore.serve.auth.users import ROLES, Role, User, Users
from seiscore.serve.order_book import OrderBook
from seiscore.store.folder import DataFolder

_data_option = click.option(
    "--data",
    type=PATH,
    default=".",
    metavar="DIR",
    help="The data folder, or a hub's folder. [default: here]",
)
_user_options = stacked(
    click.argument("name"),
    click.option(
        "--role",
        type=click.Choice(ROLES),
        help="A reader reads and orders; an analyst also reviews; an admin also commands stations.",
    ),
    click.option(
        "--priority",
        type=click.IntRange(1, 9),
        help="For orders: 1 staff, 2 regional centres, 3 to 9 others.",
    ),
    click.option("--email", metavar="ADDRESS", help="Where fetched orders are announced."),
)


def _folder(data: Path) -> Path:
    if names_a_hub(data):
        data = data_folder_of(data)
        data.mkdir(parents=True, exist_ok=True)  # users may be added before the hub's first run
    else:
        DataFolder(data).close()
    return data


def _users(data: Path) -> closing[Users]:
    return closing(Users(_folder(data)))


def _read_password() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    if not (password := sys.stdin.buffer.readline(4096).decode("utf-8-sig", "replace").rstrip("\r\n")):
        raise SeiscoreError("no password came on standard input; type it at a terminal, or pipe in one line")
    return password


@click.group("user")
def command() -> None:
    """Manage who may log in. A running hub follows each change at once.

    \b
    Example:
      seiscore user add ann --role analyst --data site
    """


@command.command("add")
@_user_options
@click.option("--token", is_flag=True, help="For a program: print a token, and set no password.")
@_data_option
def add(
    name: str, role: Role | None, priority: int | None, email: str | None, token: bool, data: Path
) -> None:
    """Add a user. The password is asked for, or read from a pipe.

    The role is reader unless given. The priority is 3 for a reader and 1 for the others.

    \b
    Example:
      seiscore user add ann --role analyst --email ann@example.org --data site
    """
    role = role or "reader"
    user = User(name, role, priority or (3 if role == "reader" else 1), email)
    with _users(data) as users:
        if users.get(name):
            raise SeiscoreError(f"there is a user {name!r} already; use `seiscore user change`")
        users.save(user, None if token else _read_password())
        click.echo(f"added {name} as {role}, priority {user.priority}", err=True)
        if token:
            click.echo(users.add_token(name))


@command.command("change")
@_user_options
@click.option("--password", is_flag=True, help="Ask for a new password, and log the user's browsers out.")
@_data_option
def change(
    name: str, role: Role | None, priority: int | None, email: str | None, password: bool, data: Path
) -> None:
    """Change a user's role, priority, e-mail address or password.

    \b
    Example:
      seiscore user change ann --role admin --password --data site
    """
    if not (role or priority or password) and email is None:
        raise click.UsageError("say what to change: --role, --priority, --email or --password")
    with _users(data) as users:
        old = users.require(name)
        new = replace(old, role=role or old.role, priority=priority or old.priority)
        new = new if email is None else replace(new, email=email or None)
        users.save(new, _read_password() if password else None)


@command.command("list")
@json_option
@_data_option
def list_users(as_json: bool, data: Path) -> None:
    """List the users and the numbers of their tokens.

    \b
    Example:
      seiscore user list --data site
    """
    with _users(data) as users:
        listed = [(user, users.tokens(user.name)) for user in users.all()]
    if as_json:
        for user, tokens in listed:
            print_json(user.to_json() | {"tokens": [token.to_json() for token in tokens]})
    elif listed:
        columns = [Column("name"), Column("role"), Column("priority", "d"), Column("email"), Column("tokens")]
        labels = (", ".join(f"{one.id} {one.label}".strip() for one in tokens) for _, tokens in listed)
        rows = zip(listed, labels, strict=True)
        print_table(columns, ((*user.to_json().values(), label or None) for (user, _), label in rows))
    else:
        click.echo("no users yet; add one with: seiscore user add NAME", err=True)


@command.command("remove")
@click.argument("name")
@_data_option
def remove(name: str, data: Path) -> None:
    """Remove a user, with their tokens, sessions and orders. Their reviews stay.

    \b
    Example:
      seiscore user remove ann --data site
    """
    with _users(data) as users, closing(OrderBook(_folder(data))) as orders:
        users.remove(name)
        for order in orders.of(name):
            orders.remove(order)


@command.command("token")
@click.argument("name")
@click.option("--label", default="", metavar="TEXT", help="What it is for.")
@click.option("--revoke", type=int, metavar="NUMBER", help="Revoke the token of this number instead.")
@_data_option
def make_token(name: str, label: str, revoke: int | None, data: Path) -> None:
    """Print a new token that stands for a user, or revoke one. A token is shown only once.

    \b
    Example:
      seiscore user token ann --label laptop --data site
    """
    with _users(data) as users:
        if revoke is None:
            click.echo(users.add_token(name, label))
        else:
            users.revoke_token(name, revoke)

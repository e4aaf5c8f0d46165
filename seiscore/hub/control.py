"""The socket in the data folder through which commands talk to a running hub.

A request and its answer are one line of JSON each. Only the hub's user and group may connect.
"""

import json
import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Record

log = logging.getLogger(__name__)

Handler = Callable[[Record], Record]
SOCKET_NAME = "hub.sock"
_MAX_REQUEST_BYTES = 1 << 20
_MAX_CLIENTS = 16
_MAX_ADDRESS_BYTES = 100  # sockaddr_un holds 104 on macOS and 108 on Linux


class NoHubError(SeiscoreError):
    """No hub is running on that data folder."""


@contextmanager
def _address(data: Path) -> Iterator[str]:
    if not hasattr(socket, "AF_UNIX"):
        raise OSError("this system has no local sockets")
    if len(os.fsencode(data / SOCKET_NAME)) <= _MAX_ADDRESS_BYTES:
        yield str(data / SOCKET_NAME)
        return
    folder = os.open(data, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"  # Linux's short name for a deep folder
    finally:
        os.close(folder)


def ask(data: Path, command: str, arguments: Record | None = None, timeout_s: float = 30.0) -> Record:
    """Send a request to the hub that runs on a data folder, and return its answer."""
    try:
        with _address(data) as address, socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout_s)
            connection.connect(address)
            connection.sendall(
                json.dumps({"command": command, "arguments": arguments or {}}).encode() + b"\n"
            )
            with connection.makefile("rb") as stream:
                line = stream.readline()
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NoHubError(f"{data}: no hub is running here; start one with: seiscore run hub.toml") from None
    except PermissionError:
        raise SeiscoreError(f"{data / SOCKET_NAME}: not allowed; ask as the user who runs the hub") from None
    except OSError as error:
        raise SeiscoreError(f"{data}: the hub did not answer ({error}); see its seiscore.log") from None
    if not line.endswith(b"\n"):
        raise SeiscoreError(f"{data}: the hub hung up without an answer; see its seiscore.log")
    reply = json.loads(line)
    if "error" in reply:
        raise SeiscoreError(reply["error"])
    return dict(reply["answer"])


class ControlServer:
    """Answers requests with `handlers`, which may change at any time."""

    def __init__(self, data: Path) -> None:
        self.handlers: dict[str, Handler] = {}
        self._data = data
        self._socket: socket.socket | None = None
        self._room = threading.BoundedSemaphore(_MAX_CLIENTS)

    def start(self) -> None:
        """Listen. The caller holds the data folder's lock, so a socket that is there is a dead hub's."""
        path = self._data / SOCKET_NAME
        path.unlink(missing_ok=True)
        with _address(self._data) as address:
            listener = socket.socket(socket.AF_UNIX)
            try:
                listener.bind(address)
                path.chmod(0o660)
                listener.listen()
            except OSError:
                listener.close()
                raise
        self._socket = listener
        threading.Thread(target=self._accept, args=(listener,), name="control", daemon=True).start()

    def stop(self) -> None:
        """Stop listening and remove the socket."""
        listener, self._socket = self._socket, None
        if listener:
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)  # wakes `accept`
            listener.close()
            (self._data / SOCKET_NAME).unlink(missing_ok=True)

    def _accept(self, listener: socket.socket) -> None:
        while self._socket is listener:
            self._room.acquire()
            try:
                connection, _ = listener.accept()
            except OSError:
                self._room.release()
                time.sleep(0.5)  # stopped, or out of file descriptors for now
            else:
                threading.Thread(target=self._serve, args=(connection,), name="request", daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection, connection.makefile("rb") as stream:
                connection.settimeout(10.0)
                connection.sendall(self._reply(stream.readline(_MAX_REQUEST_BYTES)).encode() + b"\n")
        except OSError as error:
            log.debug("a control request was abandoned: %s", error)
        finally:
            self._room.release()

    def _reply(self, line: bytes) -> str:
        try:
            request = json.loads(line)
            command, arguments = str(request["command"]), dict(request["arguments"])
        except (ValueError, KeyError, TypeError, RecursionError):
            return json.dumps({"error": "the hub did not understand the request"})
        if not (handler := self.handlers.get(command)):
            return json.dumps({"error": f"the hub runs no service that answers {command!r}; see hub.toml"})
        try:
            return json.dumps({"answer": handler(arguments)}, allow_nan=False)
        except SeiscoreError as error:
            return json.dumps({"error": str(error)})
        except Exception as error:
            log.exception("the request %r failed", command)
            return json.dumps({"error": f"the hub failed on {command!r} ({error}); see its seiscore.log"})

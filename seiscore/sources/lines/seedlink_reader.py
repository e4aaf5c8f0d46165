"""seedlink-client, made to read on where it would hang up, and then meet the same bytes again for ever.

This reaches into the library, which is why its minor version is pinned.
"""

from dataclasses import replace
from datetime import datetime
from typing import Any

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError
from seedlink_client._commands import Command
from seedlink_client.mseed import detect_record_length
from seedlink_client.protocol import HEADSIZE_V3, MAX_LINE_LEN, _RawFrame, decode_frame_v3, parse_header_v3

_USUAL_RECORD_BYTES = 512
_HEAD_BYTES = 128  # the shortest record


class SeedLinkReader(AsyncSeedLink):
    """Takes a server's name in any alphabet, and leaves it to our decoder to judge a record."""

    since: datetime | None = None
    """Where the stream began. The library leaves that out when it resumes, which skips a backlog."""

    async def _send_command(self, cmd: Command) -> Any:
        if self.since and cmd.role == "data":
            if self.protocol is Protocol.V4:
                number = cmd.text.removeprefix("DATA").strip() or "ALL"
                cmd = replace(cmd, text=f"DATA {number} {self.since:%Y-%m-%dT%H:%M:%S.%fZ}")
            elif cmd.text == "DATA":
                cmd = replace(cmd, text=f"TIME {self.since:%Y,%m,%d,%H,%M,%S}")
        return await super()._send_command(cmd)

    async def _read_line(self) -> str:
        line = b""
        while not line.endswith(b"\r\n"):
            if len(line) > MAX_LINE_LEN:
                raise SeedLinkError("this is not a SeedLink server")
            line += await self._read_exact(1)
        return line[:-2].decode(errors="replace")

    async def _recv_frame_v3(self) -> _RawFrame:
        header = parse_header_v3(await self._read_exact(HEADSIZE_V3))
        record = await self._read_exact(_record_bytes(await self._peek(_HEAD_BYTES)))
        try:
            return decode_frame_v3(header, record)
        except (SeedLinkError, ValueError):
            return _RawFrame("", None, "X" if header.is_info else "2", "D", record, header.info_continues)


def _record_bytes(head: bytes) -> int:
    """Version 3 does not say how long a packet is; its record may."""
    try:
        found = detect_record_length(head)
    except SeedLinkError:
        found = None
    return found[0] if found else _USUAL_RECORD_BYTES

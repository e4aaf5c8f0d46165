"""Both halves of the protocol, with no line between them."""

import hashlib
import heapq
import hmac
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.caller import Caller
from seiscore.station.protocol.frames import Frame, FrameReader, crc16
from seiscore.station.protocol.messages import (
    Address,
    Command,
    Page,
    RefusalError,
    Reply,
    Status,
    pack_settings,
    unpack_settings,
)
from seiscore.station.protocol.responder import CHALLENGE_LIFE_S, Responder

KEY = b"sixteen letters!"


class Bench:
    """A station of `count` random pages, which notes what it is told to do."""

    def __init__(self, count=5, key=KEY):
        self.pages = [np.random.default_rng(number).bytes(512) for number in range(count)]
        self.key, self.read_pages, self.done = key, (0, 0), []

    def status(self):
        return Status(
            station="XX.A",
            time_ns=1,
            recorded_until_ns=None,
            ring=bytes(8),
            oldest_page=0,
            write_page=len(self.pages),
            time_source="nmea",
            clock_error_s=0.5,
            streaming=True,
            testing=False,
            calibrating=True,
        )

    def find(self, address):
        return (
            Page(address.page, self.pages[address.page])
            if address.page < len(self.pages)
            else len(self.pages)
        )

    def perform(self, command, arguments):
        self.done.append((command, arguments))


def reply_to(responder, kind, body=b"", now=0.0, serial=1):
    (frame,) = FrameReader().feed(responder.feed(Frame(kind, serial, body).to_bytes(), now))
    return frame


def signed(responder, kind, arguments=b"", key=KEY):
    """Built from the description of the protocol."""
    challenge = reply_to(responder, Command.STATUS).body[42:58]
    return (
        challenge
        + hmac.new(key, challenge + bytes([kind]) + arguments, hashlib.sha256).digest()[:16]
        + arguments
    )


def test_the_page_crc_has_the_published_check_value():
    assert crc16(b"123456789") == b"\x29\xb1"


def test_the_frames_in_the_manual_are_the_ones_sent():
    manual = (Path(__file__).parents[3] / "docs/station-protocol.md").read_text()
    shown = [bytes.fromhex(line) for line in re.findall(r"(?m)^A5 96[ 0-9A-F]+", manual)]
    assert shown == [Frame(Command.NEXT, 7).to_bytes(), Responder(Bench(0)).feed(shown[0], 0)]
    assert shown[0][-4:] == zlib.crc32(shown[0][:8]).to_bytes(4, "big")


def test_frames_are_found_among_other_bytes_wherever_those_are_cut():
    frames = [Frame(1, 2), Frame(0x82, 3, b"\xa5\x96" * 20), Frame(3, 65535, b"x")]
    data = b"\xa5" + b"\r\nRING\r\n\xa5\x96".join(frame.to_bytes() for frame in frames)
    for cut in range(len(data)):
        reader = FrameReader()
        assert reader.feed(data[:cut]) + reader.feed(data[cut:]) == frames


def test_no_changed_or_lost_byte_passes_or_costs_the_next_frame():
    first, second = Frame(2, 1, bytes(range(20))).to_bytes(), Frame(1, 2)
    for at in range(len(first)):
        for stand_in in (b"", bytes([first[at] ^ 0x10])):
            frames = FrameReader().feed(first[:at] + stand_in + first[at + 1 :] + second.to_bytes())
            assert [frame for frame in frames if not frame.damaged] == [second]


def test_a_frame_that_was_broken_off_does_not_swallow_the_next():
    reader = FrameReader()
    assert reader.feed(Frame(0x15, 1, bytes(4000)).to_bytes()[:50]) == []
    assert reader.feed(Frame(1, 2).to_bytes()) == [Frame(1, 2)]


def test_next_moves_on_and_repeat_does_not():
    bench = Bench()
    responder = Responder(bench)
    assert Status.from_bytes(reply_to(responder, Command.ADDRESS, Address(3).to_bytes()).body).read_page == 3
    kinds = Command.NEXT, Command.REPEAT, Command.NEXT
    pages = [Page.from_bytes(reply_to(responder, kind).body) for kind in kinds]
    assert pages == [Page(number, bench.pages[number]) for number in (3, 3, 4)]
    assert reply_to(responder, Command.NEXT).kind == Reply.END


def test_one_reader_does_not_move_anothers_address():
    bench = Bench()
    first, second = Responder(bench), Responder(bench)
    reply_to(second, Command.ADDRESS, Address(4).to_bytes())
    assert Page.from_bytes(reply_to(first, Command.NEXT).body).number == 0


def test_the_stream_waits_only_while_someone_speaks():
    responder = Responder(Bench())
    assert responder.feed(b"\r\nRING\r\n" + Frame(Reply.STATUS, 1).to_bytes(), 100.0) == b""
    assert not responder.in_conversation(100.0)
    reply_to(responder, Command.STATUS, now=100.0)
    assert responder.in_conversation(104.0) and not responder.in_conversation(106.0)


def test_a_signed_command_is_carried_out_once_however_often_it_comes():
    bench = Bench()
    responder = Responder(bench)
    body = signed(responder, Command.TEST, b"\0\0\0\5")
    assert [reply_to(responder, Command.TEST, body).kind for _ in range(3)] == [Reply.STATUS] * 3
    assert bench.done == [(Command.TEST, b"\0\0\0\5")]


def test_a_recorded_command_is_refused_later_on_and_on_another_line():
    bench = Bench()
    responder, other = Responder(bench), Responder(bench)
    stop = signed(responder, Command.STOP)
    reply_to(other, Command.STATUS)
    assert reply_to(other, Command.STOP, stop).kind == Reply.REFUSED
    reply_to(responder, Command.STOP, stop)
    assert reply_to(responder, Command.STOP, stop, serial=2).kind == Reply.REFUSED
    reply_to(responder, Command.RESUME, signed(responder, Command.RESUME))
    assert reply_to(responder, Command.STOP, stop).kind == Reply.REFUSED
    assert [command for command, _ in bench.done] == [Command.STOP, Command.RESUME]


def test_a_command_that_was_held_back_expires():
    bench = Bench()
    responder = Responder(bench)
    stop = signed(responder, Command.STOP)
    assert b"too long ago" in reply_to(responder, Command.STOP, stop, now=CHALLENGE_LIFE_S + 1).body
    assert not bench.done


@pytest.mark.parametrize("command", [command for command in Command if command >= Command.RESET])
def test_nothing_changes_without_the_key(command):
    bench, keyless = Bench(), Bench(key=None)
    responder, another = Responder(bench), Command.STOP if command != Command.STOP else Command.RESET
    bodies = (
        b"",
        signed(responder, command, key=b"another key, as long"),
        signed(responder, command, b"1")[:-1] + b"2",
        signed(responder, another),
    )
    assert {reply_to(responder, command, body).kind for body in bodies} == {Reply.REFUSED}
    responder = Responder(keyless)
    assert b"has no key" in reply_to(responder, command, signed(responder, command, key=b"")).body
    assert not bench.done and not keyless.done


def test_a_newer_protocol_is_refused_by_both_ends():
    (frame,) = FrameReader().feed(Responder(Bench()).feed(Frame(1, 1, version=2).to_bytes(), 0))
    assert frame.kind == Reply.REFUSED and b"upgrade" in frame.body
    caller = Caller()
    caller.ask(Command.STATUS)
    (sent,) = FrameReader().feed(caller.outgoing(0))
    with pytest.raises(SeiscoreError, match=r"version 2 .* upgrade"):
        caller.feed(Frame(Reply.STATUS, sent.serial, version=2).to_bytes(), 0)


def test_a_refusal_reaches_the_caller_as_one_harmless_line():
    caller = Caller()
    caller.ask(Command.STOP)
    (sent,) = FrameReader().feed(caller.outgoing(0))
    with pytest.raises(RefusalError, match=r"^no\?\?\[2J$"):
        caller.feed(Frame(Reply.REFUSED, sent.serial, b"no\n\x1b[2J").to_bytes(), 0)


def test_a_page_whose_own_crc_fails_is_asked_for_again():
    caller = Caller()
    caller.ask(Command.NEXT, expected_page=0)
    (sent,) = FrameReader().feed(caller.outgoing(0))
    caller.feed(Frame(Reply.PAGE, sent.serial, Page(0, bytes(512)).to_bytes(0)[:-2] + b"\0\0").to_bytes(), 0)
    assert caller.reply is None
    assert FrameReader().feed(caller.outgoing(0)) == [Frame(Command.REPEAT, sent.serial)]


def test_a_status_comes_back_as_it_went():
    assert Status.from_bytes(Bench().status().to_bytes()) == Bench().status()


def test_settings_that_unpack_to_too_much_are_refused():
    assert unpack_settings(pack_settings("décimer = 5")) == "décimer = 5".encode()
    for packed in (zlib.compress(bytes(1 << 20)), pack_settings("a = 1")[:-3], b"junk"):
        with pytest.raises(SeiscoreError):
            unpack_settings(packed)


@given(st.lists(st.tuples(st.integers(0, 0x90), st.binary(max_size=60), st.binary(max_size=12))))
def test_any_frame_gets_at_most_a_reply(frames):
    bench = Bench()
    responder = Responder(bench)
    for kind, body, junk in frames:
        replies = FrameReader().feed(responder.feed(junk + Frame(kind, 1, body).to_bytes(), 0))
        assert len(replies) == (kind < 0x80)
    assert not bench.done


def read_over(bench, bytes_per_s, delay_s, changed=0.0, lost_frames=0.0):
    """The pages that come through a simulated line, how long that takes, and how often one is repeated."""
    random, caller, responder = np.random.default_rng(5), Caller(), Responder(bench)
    now, under_way, free, pages = 0.0, [], {True: 0.0, False: 0.0}, []

    def send(data, outward):
        values = np.frombuffer(data, np.uint8).copy()
        values[random.random(len(values)) < changed] ^= 0x55
        for at in range(0, len(data) if random.random() >= lost_frames else 0, 64):
            free[outward] = max(free[outward], now) + len(data[at : at + 64]) / bytes_per_s
            heapq.heappush(under_way, (free[outward] + delay_s, outward, values[at : at + 64].tobytes()))

    while not caller.reply or caller.reply.kind != Reply.END:
        caller.ask(Command.NEXT, expected_page=len(pages))
        while not caller.reply:
            assert now < 1e5
            send(caller.outgoing(now), True)
            if under_way and under_way[0][0] < caller.due:
                now, outward, data = heapq.heappop(under_way)
                send(responder.feed(data, now), False) if outward else caller.feed(data, now)
            else:
                now = caller.due
        pages.append(Page.from_bytes(caller.reply.body))
    return [page.data for page in pages[:-1]], now, caller.repeats


@pytest.mark.parametrize(("bytes_per_s", "delay_s"), [(30, 0.1), (960, 0.05), (1e5, 1.5)])
def test_a_slow_or_distant_line_is_not_taken_for_a_bad_one(bytes_per_s, delay_s):
    bench = Bench(50)
    pages, _, repeats = read_over(bench, bytes_per_s, delay_s)
    assert pages == bench.pages and repeats <= 5


def test_every_page_comes_once_and_in_order_though_bytes_change_and_frames_vanish():
    bench = Bench(400)
    pages, _, repeats = read_over(bench, 960, 0.05, changed=0.003, lost_frames=0.2)
    assert pages == bench.pages and repeats > 400


def test_one_bad_byte_in_a_thousand_costs_what_the_odds_say():
    bench = Bench(1000)
    clean_s, (pages, noisy_s, _) = (
        read_over(Bench(1000), 960, 0.05)[1],
        read_over(bench, 960, 0.05, changed=0.001),
    )
    assert pages == bench.pages
    assert noisy_s / clean_s == pytest.approx(1 / 0.999 ** (536 + 14), rel=0.1)

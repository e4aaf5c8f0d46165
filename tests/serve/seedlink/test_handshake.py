import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.serve.seedlink.handshake import Handshake
from tests.serve.helpers import RawSeedLink


def test_info_of_version_4(served):
    def info(client, words):
        return json.loads(client.send(f"INFO {words}").packet()[1]), client.format

    with RawSeedLink(served.seedlink_port, "USERAGENT test/1", version=4) as client:
        assert client.say("HELLO").startswith("SeedLink v4.0 (seiscore/")
        assert client.stream.readline() == b"Test <net>\r\n"
        assert "TIME" in info(client, "capabilities")[0]["capability"]
        assert [one["id"] for one in info(client, "STATIONS")[0]["station"]] == [
            "XX_AAA",
            "XX_LONGNAME",
            "YY_BBB",
        ]
        [station] = info(client, "STREAMS XX_A* 00_*")[0]["station"]
        times = {"start_time": "2024-02-29T12:00:00.000000Z", "end_time": "2024-02-29T12:02:00.000000Z"}
        assert station["stream"] == [{"id": "00_B_H_Z", "format": "2", "subformat": "D"} | times]
        assert station["start_seq"] < station["end_seq"]
        for words, code in (("CONNECTIONS", "UNAUTHORIZED"), ("", "ARGUMENTS")):
            record, kind = info(client, words)
            assert (record["error"]["code"], kind) == (code, b"JE")
        assert client.say(f"AUTH TOKEN {served.token}") == "OK"
        assert "test/1" in [one["agent"] for one in info(client, "CONNECTIONS")[0]["connections"]["client"]]
        assert len(info(client, "STATIONS")[0]["station"]) == 4


@pytest.mark.parametrize(
    ("commands", "wrong", "code"),
    [
        ([], "TIME 2024,1,1,0,0,0", "UNSUPPORTED"),
        ([], "SLPROTO 4.0", "UNEXPECTED"),
        ([], "DATA", "UNEXPECTED"),
        ([], "END", "UNEXPECTED"),
        ([], "AUTH TOKEN sct_unknown", "AUTH"),
        (["STATION XX_AAA"], "SELECT", "ARGUMENTS"),
        (["STATION XX_AAA"], "DATA 0x10", "ARGUMENTS"),
        (["STATION XX_AAA"], "DATA ALL 2024-13-01T00:00:00Z", "ARGUMENTS"),
        (["STATION XX_AAA"], "SELECT " + "* " * 201, "LIMIT"),
        ([], "A" * 600, "LIMIT"),
    ],
)
def test_errors_of_version_4_have_their_codes(served, commands, wrong, code):
    with RawSeedLink(served.seedlink_port, *commands, version=4) as client:
        assert client.say(wrong).split()[:2] == ["ERROR", code]


WORDS = [
    "SLPROTO",
    "4.0",
    "STATION",
    "SELECT",
    "DATA",
    "FETCH",
    "TIME",
    "END",
    "AUTH",
    "ALL",
    "BATCH",
    "HELLO",
    "²",
]
WORD = st.sampled_from(WORDS) | st.text("*?!.:,-_0189AZ[é", min_size=1)


@given(st.lists(st.lists(WORD, min_size=1, max_size=4), max_size=12))
def test_any_commands_get_a_reply_of_the_protocol(commands):
    for opening in ([], [["SLPROTO", "4.0"], ["STATION", "*"]]):
        handshake = Handshake("test", lambda name, secret: None)
        for words in opening + commands:
            reply = handshake.answer(words)
            assert reply == b"" or (reply.startswith((b"OK", b"ERROR", b"SeedLink")) and reply.isascii())

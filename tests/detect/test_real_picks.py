"""Floors a little below the scores that `python -m training scores` gives."""

import pytest

from training.scores import score_network, score_records

pytestmark = pytest.mark.data


@pytest.mark.parametrize(
    ("name", "p_floor", "s_floor"),
    [("corinth", 0.84, 0.92), ("ncedc", 0.92, 0.93), ("stead_mixed", 0.94, 0.97)],
)
def test_single_records_are_picked_where_analysts_picked_them(real_data, name, p_floor, s_floor):
    scores = score_records(real_data / "picks" / name)
    assert scores["P_0.1s"] >= p_floor
    assert scores["S_0.5s"] >= s_floor


def test_noise_records_are_seldom_picked(real_data):
    assert score_records(real_data / "picks" / "noise_bavn")["picked"] <= 0.06


def test_first_motions_agree_with_an_analysts(real_data):
    scores = score_network(real_data / "networks" / "corinth")
    assert scores["motion_given"] >= 0.65
    assert scores["motion_right"] >= 0.93


@pytest.mark.parametrize(
    ("name", "p_floor", "s_floor"),
    [("iceland_dyke", 0.9, 0.88), ("norway", 0.72, 0.5), ("nz_alpine", 0.7, 0.65)],
)
def test_swarms_regional_and_tiny_earthquakes_are_picked(real_data, name, p_floor, s_floor):
    scores = score_network(real_data / "networks" / name)
    assert min(scores["P_0.5s"], scores["look_P_0.5s"]) >= p_floor
    assert min(scores["S_0.5s"], scores["look_S_0.5s"]) >= s_floor

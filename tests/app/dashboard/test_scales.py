import pytest
from hypothesis import given
from hypothesis import strategies as st

from simsift.app.dashboard.scales import Scale, without_outliers


@given(st.lists(st.floats(-1e150, 1e150), min_size=1, max_size=3), st.booleans())
def test_every_value_is_on_the_axis_and_each_tick_reads_as_its_value(values, log):
    scale = Scale.over(values, log)
    assert all(0 <= scale.at(value) <= 1 for value in values)
    ticks = scale.ticks(6)
    assert 1 <= len(ticks) <= 7
    for value, label in ticks:
        assert scale.at(float(label.replace(",", ""))) == pytest.approx(scale.at(value), abs=0.01)


def test_only_far_worse_values_are_left_off_the_scale():
    values = [-1000, *range(20), 1e6]
    assert without_outliers(values, sign=1) == values[:-1]
    assert without_outliers(values, sign=-1) == values

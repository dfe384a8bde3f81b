import numpy as np
import pytest

from simsift.solvers.continuous.steps import Stride


def walked(rule, gradients):
    stride, lengths = Stride(rule=rule, first=0.1), []
    for gradient in np.array(gradients, dtype=float)[:, None]:
        stride = stride.calibrated(gradient)
        move = stride.limited(-stride.gain * gradient)
        stride = stride.after(move)
        lengths.append(abs(move[0]))
    return lengths


def test_decay_is_spalls_sequence_scaled_by_the_first_gradient():
    assert walked("decay", [7e6] * 30) == pytest.approx(0.1 * (10 / np.arange(10, 40)) ** 0.602)


def test_kestens_rule_shortens_the_step_only_after_a_reversal():
    lengths = walked("kesten", [1, 1, 1, -1, -1, 1, 1])
    assert lengths == pytest.approx([0.4 / k for k in (4, 4, 4, 4, 5, 5, 6)])


def test_the_adaptive_rule_recovers_from_a_pilot_a_million_times_too_steep():
    gradients = [1e6] + [1] * 40
    assert walked("adaptive", gradients)[-1] > 0.03
    assert walked("decay", gradients)[-1] < 1e-6


def test_one_wild_gradient_cannot_throw_the_search():
    assert max(walked("adaptive", [1, 1, 1e9, 1])) <= 0.3

"""Cases that validation found: each has the right number, or the warning that names its cause."""

from functools import reduce

import pytest

from tests.support import codes, reference_lines

WARNING_OF = {
    "american_error_estimate": "low_accuracy",
    "bermudan_on_dividend_date": "exercise_on_dividend_date",
    "clv_forward_start_drift": "martingale_drift",
    "cms_lower_tail": "tail_dependent",
    "variance_swap_wings": "wing_dependent",
    "free_beta_undetermined": "beta_undetermined",
    "strike_below_floor": "strike_below_floor",
    "quote_near_floor": "quote_near_floor",
    "curve_disagrees_with_node_forwards": "forward_mismatch",
    "auto_shift_follows_one_quote": "shift_not_followed",
    "vega_of_nearly_flat_node": "unstable_vega",
}


def value_at(answer, path):
    return reduce(
        lambda part, key: part[int(key) if key.isdigit() else key], path.split("."), answer
    )


@pytest.mark.parametrize("case", reference_lines("faults.jsonl"), ids=lambda case: case["fault"])
def test_fault_stays_mended(post, case):
    request = dict(case["request"])
    if first := case.get("first"):
        request[first["take"]] = post(first["route"], **first["request"])[first["take"]]
    answer = post(case["route"], **request)

    if "quiet" in case:
        assert case["quiet"] not in codes(answer)
    elif case.get("warns"):
        assert WARNING_OF[case["fault"]] in codes(answer)
    elif not (case.get("or_warns") and WARNING_OF[case["fault"]] in codes(answer)):
        found = {path: value_at(answer, path) for path in case["expected"]}
        assert found == pytest.approx(case["expected"], abs=case["tolerance"])

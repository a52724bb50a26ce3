"""A program for the first release still runs, opens its files, and gets its results."""

import json

import numpy as np

import released_program


def test_a_program_for_the_first_release():
    expected = json.loads((released_program.DATA / "program.json").read_text("utf-8"))
    found = released_program.main()
    assert found["same"].keys() == expected["same"].keys()
    for name, values in expected["same"].items():
        np.testing.assert_allclose(found["same"][name], values, rtol=1e-6, err_msg=name)
    for name, (means, widths) in expected["simulated"].items():
        own, own_widths = found["simulated"][name]
        assert np.all(abs(np.subtract(own, means)) < np.hypot(widths, own_widths)), name

"""The lesson on outages and shortages with other inputs. The triangle is worked out by hand."""

from changing import run_changed, suggested

# Every seventh hour has all the seasons and times of day, and is quicker to price.
FEWER_HOURS = {"= bundled_year()": "= bundled_year().iloc[::7]"}


def ratings_times(factor):
    return {"0.8 * branches.limit_mva": f"{factor} * branches.limit_mva"}


def assert_the_solutions_are_the_book_s(shown):
    assert "120 MW: LMPs {1: 10.0, 2: 30.0, 3: 30.0}, saving 400 $/h" in shown.text
    assert "150 MW sold, and 1000 $/h short" in shown.text


def test_the_suggested_rating_with_a_higher_voll_and_a_year_without_congestion():
    edits = FEWER_HOURS | ratings_times(3) | {"voll = 1000": "voll = 10000"}
    shown = run_changed("real_market", edits, **suggested("real_market"))

    assert "Branch 2 is rated 105 MW" in shown.text
    assert "exactly the extra 125 MW" in shown.text  # three times (105 + 20) / 3
    assert "LMPs:    {1: 10.0, 2: 10000.0, 3: 19990.0}" in shown.text
    assert "its LMP is the same as that at bus 1" in shown.names["frame"](50, 40)[0]
    assert "rights in MW, by bus: {2: 20.0, 3: 85.0}" in shown.text
    assert "the peak: payout 1,048,950 $/h, rent 1,048,950 $/h" in shown.text
    assert "−10,000" in shown.labels("Price duration")
    assert "No limit binds in any hour." in shown.text
    assert not any("branch" in label for label in shown.labels("average LMP over all hours"))
    assert_the_solutions_are_the_book_s(shown)


def test_a_low_rating_that_the_slider_s_highest_load_exceeds():
    shown = run_changed("real_market", FEWER_HOURS | ratings_times(0.7), rating_mw=80)

    assert "rated 80 MW. The secure dispatch loads it to 58%, and it would be exactly" in shown.text
    assert "exactly the extra 100 MW" in shown.text
    # The last 10 MW would overload branch 2 after either outage, and two penalties pass the VOLL.
    assert "load shed (MW) 30 10" in shown.text
    assert "a usual hour: payout 1,600 $/h, rent 1,600 $/h" in shown.text
    assert "no secure dispatch" in shown.names["frame"](150, 40)
    assert "hours in which the rent is too small: 0" in shown.text
    assert_the_solutions_are_the_book_s(shown)


def test_a_high_rating_and_a_load_that_no_secure_dispatch_meets():
    # After the outage of branch 2, branch 1 brings 200 MW, and unit 2 makes only 80 more.
    start = '\ntriangle = lmplib.Case(\n    buses={"bus": [1, 2, 3], "load_mw": '
    edits = FEWER_HOURS | {start + "[0, 20, 130]": start + "[0, 20, 270]"}
    shown = run_changed("real_market", edits, rating_mw=250, stops=True)

    assert "secure" not in shown.names and "a usual hour" not in shown.text
    assert "there is no shortage" in shown.text
    assert "bus 129,\nbranch 192" in shown.labels("average LMP")
    assert_the_solutions_are_the_book_s(shown)


def test_without_a_voll_the_shortages_and_the_year_are_skipped():
    shown = run_changed("real_market", {"voll = 1000": "voll = None"}, stops=True)

    assert "this section needs a VOLL" in shown.text
    assert not {"shed", "year"} & set(shown.names)
    assert shown.figure("Imitating the outage")
    assert_the_solutions_are_the_book_s(shown)


def test_a_second_direct_branch_is_priced_though_it_cannot_be_drawn():
    edits = FEWER_HOURS | {
        '"from_bus": [1, 1, 2],\n': '"from_bus": [1, 1, 2, 1],\n',
        '"to_bus": [2, 3, 3],\n': '"to_bus": [2, 3, 3, 3],\n',
        "[200, rating_mw, 200]": "[200, rating_mw, 200, 200]",
    }
    shown = run_changed("real_market", edits, stops=True)

    assert "only the three sides of a triangle" in shown.stopped[0]
    assert "Three triangles" not in shown.text
    assert "LODFs:       {2: 0.5, 3: -1.0, 4: 0.5}" in shown.text
    assert_the_solutions_are_the_book_s(shown)

"""The report in a real browser, opened from its file."""

import copy
import shutil

import pandapipes as ppi
import pytest
from element_nets import C, outlet_bar, piped

import pp_gasdyn as gd

ODD_NAME = "</script><b>Town</b> & %{y} 東"


@pytest.fixture
def tab():
    playwright = pytest.importorskip("playwright.sync_api")
    found = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    if not any(found):
        pytest.skip("needs Chromium or Chrome")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=next(filter(None, found)))
        tab = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True)
        tab.set_default_timeout(60_000)
        yield tab
        browser.close()


def test_the_report_can_be_explored(solved, tab, tmp_path):
    result, gas, power = solved
    gas = copy.deepcopy(gas)
    gas.junction.loc[2, "name"] = ODD_NAME
    address = gd.write_report(tmp_path / "a.html", result, gas, power).as_uri()
    complaints, requests = [], []
    tab.on("pageerror", lambda error: complaints.append(error))
    tab.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address)
    tab.wait_for_selector("body[data-drawn]")
    assert tab.locator(".chart:not(.js-plotly-plot), .map:not(.js-plotly-plot)").count() == 0

    # The route follows the slider, through the points inside the pipes.
    tab.locator("#slider").fill("3")
    tab.locator("#now", has_text="Sat 25 Oct, 08:00").wait_for()
    route = tab.locator("#route .chart").evaluate("box => box.data.at(-1)")
    segments = gas.res_pipe_segment_ts.loc[4 * 3600]
    assert route["x"] == [0, 10, 20, 30, 40, 50, 60]
    assert route["y"] == pytest.approx([60.0, *segments.p_to_bar])
    tab.locator("#route select").first.select_option(label="Fork")
    tab.wait_for_function("() => document.querySelector('#route .chart').data[0].x.length == 3")

    # A junction on the map tells its name and pressure, and a click charts it.
    nodes = tab.locator("[data-map='0'] .scatterlayer .trace:has(.point) >> nth=-2").locator(
        ".point"
    )
    for at, name in ((2, ODD_NAME), (1, "Fork")):
        nodes.nth(at).hover(force=True)
        text = f"{name}Pressure: {gas.res_junction_ts.p_bar[4 * 3600, at]:.2f} barg"
        tab.locator("[data-map='0'] .hovertext", has_text=text).wait_for()
    tab.mouse.down()
    tab.mouse.up()
    tab.locator("#picked h3", has_text="Pressure: Fork").wait_for()

    # Zooming one chart zooms them all.
    area = tab.locator("[data-chart='0'] .nsewdrag")
    corners = {"source_position": {"x": 100, "y": 50}, "target_position": {"x": 300, "y": 50}}
    area.drag_to(area, force=True, steps=3, **corners)
    tab.wait_for_function(
        "() => zoom && [...timeCharts].every(c => c.layout.xaxis.range[0] == zoom[0])"
    )
    assert tab.evaluate("zoom[0] > DATA.time.edges[3]")

    plants = tab.locator("table", has_text="Gas burnt")
    plants.get_by_text("Total cost").click()
    assert plants.locator("td").first.text_content() == "Coal"

    tab.set_viewport_size({"width": 390, "height": 800})
    tab.wait_for_function("() => document.documentElement.scrollWidth == 390")
    assert (complaints, requests) == ([], [address])


def test_the_map_marks_what_a_nearest_schedule_misses(tab, tmp_path):
    gas = piped()
    gas.junction["min_p_bar"] = [0.0, 55.0]
    ppi.create_sink(gas, ppi.create_junction(gas, 50, 283.15), 3.0, name="Island")
    for row, place in enumerate([(0.0, 0.0), (20.0, 0.0), (10.0, 5.0)]):
        gas.junction_geodata.loc[row] = place
    with pytest.warns(UserWarning, match="not feasible"):
        result = gd.run_transient_ogf(
            gas, hours=2, dt_s=3600, sound_speed_m_per_s=C, on_infeasible="nearest"
        )
    tab.goto(gd.write_report(tmp_path / "a.html", result, gas).as_uri())
    tab.wait_for_selector("body[data-drawn]")
    labels = tab.locator(".map").evaluate("box => box.layout.annotations")
    assert {(label["x"], label["y"]): label["text"].split() for label in labels} == {
        (20, 0): [f"{55 - outlet_bar(50, 10):.2f}", "bar"],
        (10, 5): ["3.00", "kg/s"],
    }
    tab.locator(".map .scatterlayer .trace:has(.point)").last.locator(".point").last.hover(
        force=True
    )
    tab.locator(".map .hovertext", has_text="Consumer Island misses its firm demand").wait_for()

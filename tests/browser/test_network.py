"""An explorer over a network that loses messages, breaks and stalls."""

import pytest
from playwright.sync_api import expect

from tests.browser import actions, hosts
from tools import _browser
from tools._browser import wait_until

pytestmark = pytest.mark.slow
PAGE = "voila/render/explore_correlation.ipynb"


@pytest.fixture
def visit(servers, new_page):
    with hosts.relay(servers()) as network:
        page = _browser.visit(new_page(), network.url + PAGE)
        page.wait_for_function(_browser.PAINTED_MAP)
        assert page.problems == []
        yield page, network
        # The browser reports each failed request; a script's own error still fails the test.
        page.problems[:] = [one for one in page.problems if not one.startswith("console error")]
        network.mend()
        problems = list(page.problems)
        page.goto("about:blank")
        page.problems[:] = problems


def lose(network, direction, action):
    network.losing, network.lost = {direction}, 0
    action()
    wait_until(lambda: network.lost, "a message to be lost")


def cut_and_mend(page, network):
    network.cut()
    expect(page.locator("#site-lost")).to_contain_text("keeps trying to reconnect")
    network.mend()
    expect(page.locator("body")).to_have_attribute("data-state", "ready")
    expect(page.locator("#site-lost")).to_be_hidden()


def expect_windows_of(page, size):
    expect(actions.sentence(page)).to_contain_text(f"windows of {size} ")
    expect(actions.control(page, "bandwidth").locator(".widget-readout")).to_have_text(str(size))


def test_a_first_visit_is_small_and_a_second_fetches_no_file(visit):
    page, network = visit
    assert 1e6 < network.received < 3e6
    _browser.visit(page, network.url + PAGE).wait_for_function(_browser.PAINTED_MAP)
    files = page.evaluate("performance.getEntriesByType('resource').map(one => one.toJSON())")
    files = [one for one in files if "/voila/" in one["name"]]
    assert len(files) > 100
    assert [one["name"] for one in files if one["transferSize"]] == []


def test_controls_and_results_agree_after_each_kind_of_loss(visit):
    page, network = visit
    actions.type_value(page, "bandwidth", 60)
    expect_windows_of(page, 60)

    lose(network, "up", lambda: actions.type_value(page, "bandwidth", 70))
    actions.type_value(page, "bandwidth", 80)  # it waits for the lost step's answer
    cut_and_mend(page, network)
    expect_windows_of(page, 80)

    lose(network, "down", lambda: actions.type_value(page, "bandwidth", 90))
    page.wait_for_timeout(2000)  # the result is lost too
    expect(actions.sentence(page)).to_contain_text("windows of 80 ")
    cut_and_mend(page, network)
    expect_windows_of(page, 90)

    sheet = actions.area_map(page)
    lose(network, "up", lambda: actions.hover(sheet, 0.5, 0.5))
    cut_and_mend(page, network)
    page.wait_for_timeout(2000)
    expect(actions.hover(sheet, 0.52, 0.55)).to_be_visible()
    actions.type_value(page, "bandwidth", 100)
    expect_windows_of(page, 100)


def test_states_that_come_as_the_wait_for_them_ends(servers, new_page):
    page = new_page()
    page.add_init_script("""{
        const later = window.setTimeout;
        const wake = (call) => (jupyterapp.widgetManager.restoredStatus ? later(call, 2000)
            : later(wake, 50, call));
        window.setTimeout = (call, delay, ...rest) => {
            if (delay !== 100 || !new Error().stack.includes("get_model"))
                return later(call, delay, ...rest);
            window.overslept = true;
            return later(wake, 50, call);
        };
    }""")
    _browser.visit(page, servers().url + PAGE)
    assert page.evaluate("window.overslept")
    expect(actions.sentence(page)).to_be_visible()


def test_a_stall_a_long_break_and_a_stopped_server(visit):
    page, network = visit
    notice = page.locator("#site-lost")
    network.flowing.clear()
    expect(notice).to_contain_text("keeps trying to reconnect")
    network.mend()
    expect(notice).to_be_hidden()

    # After a long break, Jupyter's own next attempt is up to a minute away. Here it is hours.
    page.evaluate("""() => {
        Math.random = () => 0.5;
        const kernel = jupyterapp.widgetManager.kernel;
        Object.assign(kernel, {_reconnectLimit: 20, _reconnectAttempt: 15});
    }""")
    cut_and_mend(page, network)
    actions.type_value(page, "bandwidth", 100)
    expect_windows_of(page, 100)

    network.cut(b"HTTP/1.1 424 Failed Dependency\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
    expect(notice).to_contain_text("lost its Python session")

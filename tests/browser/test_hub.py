"""The manual's settings and start script, on a real JupyterHub."""

import os
import secrets
import shutil
import sys
from pathlib import Path

import pytest
import requests
from playwright.sync_api import expect

from spatnb.app._files import configure_jupyter
from tests.browser import hosts
from tools import _browser

pytestmark = pytest.mark.slow
# What every hub has besides: its addresses, its logins and its way to start a user's server.
HUB = """
c.JupyterHub.bind_url = "http://127.0.0.1:{ports[0]}"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:{ports[1]}"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{ports[2]}"
c.JupyterHub.authenticator_class = "dummy"
c.Authenticator.allow_all = True
c.JupyterHub.services = [{{"name": "test", "api_token": "{token}"}}]
c.JupyterHub.load_roles = [{{"name": "test", "scopes": ["servers"], "services": ["test"]}}]
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = "{folder}/{{username}}"
c.Spawner.http_timeout = c.Spawner.start_timeout = 180
c.Spawner.env_keep = ["PATH", "JUPYTER_PATH", "JUPYTER_CONFIG_PATH"]
c.Spawner.args.append("--allow-root")
"""


@pytest.fixture
def hub(tmp_path):
    hosts.require(shutil.which("configurable-http-proxy"), "configurable-http-proxy")
    configure_jupyter(tmp_path / "prefix")
    script = tmp_path / "start-spatnb"
    script.write_text(hosts.recipe("jupyterhub-singleuser"))
    script.chmod(0o755)
    paths = {"/usr/local/bin/start-spatnb": script, "/srv/spatnb": tmp_path / "data"}
    ports, token = [_browser.free_port() for _ in range(3)], secrets.token_hex(16)
    settings = tmp_path / "jupyterhub_config.py"
    settings.write_text(
        hosts.recipe("c.Spawner", paths) + HUB.format(ports=ports, token=token, folder=tmp_path)
    )
    env = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "JUPYTER_PATH": str(tmp_path / "prefix" / "share" / "jupyter"),
        "JUPYTER_CONFIG_PATH": str(tmp_path / "prefix" / "etc" / "jupyter"),
        "NODE_PATH": "/usr/share/nodejs",  # where Debian keeps the proxy's modules
    }
    with _browser.running([sys.executable, "-m", "jupyterhub", "-f", settings], env) as server:
        _browser.wait_until(lambda: "JupyterHub is now running" in server.log(), "the hub")
        yield f"http://127.0.0.1:{ports[0]}/", token


def test_a_new_user_on_a_hub(hub, new_page, tmp_path):
    (address, token), page = hub, new_page()
    page.goto(address)
    page.get_by_label("Username").fill("ada")
    page.get_by_label("Password").fill("anything")
    page.get_by_label("Password").press("Enter")
    page.wait_for_url("**/user/ada/voila/render/course/index.ipynb*")
    page.problems.clear()  # whatever the hub's own pages log is not ours
    hosts.use_the_site(page)
    assert page.problems == []

    (tmp_path / "ada" / "my-result.png").write_text("private")
    picture = f"{address}user/ada/voila/files/my-result.png"
    other = page.context.new_page()
    assert other.goto(picture).ok
    other.goto(f"{address}user/ada/voila/render/elsewhere/index.ipynb")
    expect(other.locator("main")).to_contain_text("spatnb notebooks ~/course")
    other.close()
    with requests.Session() as stranger:
        stranger.trust_env = False
        reply = stranger.get(picture, timeout=60)
        assert "/hub/login" in reply.url
        assert "private" not in reply.text

        admin = {"Authorization": f"token {token}"}
        assert stranger.delete(f"{address}hub/api/users/ada/server", headers=admin, timeout=60).ok
    expect(page.locator("#site-lost")).to_contain_text("lost its Python session")
    page.goto("about:blank")
    page.problems.clear()  # the browser reports each lost connection

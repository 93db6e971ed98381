"""JupyterLab in headless Chromium, as a student meets it.

Notebook 00 is always tried. With IEEG_BROWSER_REPORT set to a folder, every notebook is, and the
folder gets a screenshot of each widget, and controls.tsv: how long each control takes to answer.
"""

import ast
import os
import re
import shutil
import socket
import statistics
import urllib.error
import urllib.request
from pathlib import Path

import nbformat
import pytest

from iutils import course
from tests.tiny_course import Processes, wait_until

sync_api = pytest.importorskip("playwright.sync_api")

REPORT = os.environ.get("IEEG_BROWSER_REPORT")
NOTEBOOKS = [name for name in course.notebooks() if REPORT or name.startswith("00")]
LAPTOP = {"width": 1366, "height": 768}
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none"}',  # draw cells that are out of view
    "apputils-extension/notification": '{"fetchNews": "false"}',
}
ERROR = "[data-mime-type='application/vnd.jupyter.stderr'], .jupyter-widgets-error-widget"

# Moves a control, and resolves with the milliseconds until its new picture has been decoded.
# It resolves with null if the picture stays the same.
MOVE = """([control, index, patience]) => new Promise(resolve => {
    const picture = control.closest('.ieeg-explorer').querySelector('img');
    const start = performance.now();
    picture.addEventListener('load', () => resolve(performance.now() - start), {once: true});
    setTimeout(() => resolve(null), patience);
    if (control.tagName === 'SELECT') {
        control.selectedIndex = index;
        control.dispatchEvent(new Event('change', {bubbles: true}));
    } else {
        const key = index > 0 ? 'ArrowRight' : 'ArrowLeft';
        control.dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true}));
    }
})"""
PIXELS = """picture => {
    const canvas = new OffscreenCanvas(picture.naturalWidth, picture.naturalHeight);
    const context = canvas.getContext('2d');
    context.drawImage(picture, 0, 0);
    const {data} = context.getImageData(0, 0, canvas.width, canvas.height);
    const words = new Uint32Array(data.buffer);
    return words.reduce((hash, word) => (Math.imul(hash, 31) + word) | 0, 0);
}"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The address and token of `ieeg-notebooks lab`, started with settings of its own."""
    home = tmp_path_factory.mktemp("lab")
    for name, content in SETTINGS.items():
        path = home / f"config/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(content)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = [
        *("--no-browser", "--allow-root", f"--port={port}", "--ip=127.0.0.1"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    env = {
        f"JUPYTER_{kind.upper()}_DIR": str(home / kind) for kind in ("config", "data", "runtime")
    }
    with Processes(home) as processes:
        server = processes.start("iutils.runner", "lab", *options, env=env)

        def announced():
            log = server.log.read_text(encoding="utf-8")
            assert server.poll() is None, log
            return re.search(r"(http://127\.0\.0\.1:\d+)/lab\?token=(\w+)\s", log)

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", int(address.rpartition(":")[2]))) == 0

        address, token = wait_until(announced).groups()
        wait_until(listening)
        yield address, token


def command(page, name):
    page.evaluate("name => window.jupyterapp.commands.execute(name).then(() => null)", name)


def have_controls(cells):
    """For each widget in the cells, in order, whether it is given any control."""
    return [
        bool(node.keywords)
        for cell in cells
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("widgets.explore", "widgets.reveal")
    ]


def try_control(page, control, picture):
    """Move a control there and back. Return its answering times in ms."""
    is_menu = control.evaluate("control => control.tagName === 'SELECT'")
    if is_menu:
        at, count = control.evaluate("menu => [menu.selectedIndex, menu.length]")
        away, back = (at + 1) % count, at
    else:
        now, end = (float(control.get_attribute(f"aria-value{key}")) for key in ("now", "max"))
        away, back = (1, -1) if now < end else (-1, 1)
    first, times = picture.evaluate(PIXELS), []
    for index in (away, back) * (3 if REPORT else 1):
        times.append(page.evaluate(MOVE, [control.element_handle(), index, 30_000]))
        assert times[-1] is not None, "the picture did not change"
        assert (picture.evaluate(PIXELS) == first) == (index == back)
    return times


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_control_redraws_its_picture(browser, lab, name, tmp_path):
    address, token = lab
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(f"{address}/api/contents")

    folder = Path(REPORT or tmp_path)
    folder.mkdir(parents=True, exist_ok=True)
    code = [c for c in nbformat.read(course.find(name), 4).cells if c.cell_type == "code"]
    with browser.new_page(viewport=LAPTOP) as page:
        page.set_default_timeout(300_000)
        page.on("console", lambda line: line.type == "error" and print("Browser:", line.text))
        page.goto(f"{address}/lab/workspaces/{name}/tree/{name}.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
        )
        page.screenshot(path=folder / f"{name[:2]}-opened.png")
        command(page, "notebook:clear-all-cell-outputs")
        command(page, "notebook:run-all-cells")
        assert page.locator(ERROR).all_inner_texts() == []

        explorers = page.locator(".ieeg-explorer")
        expected = sum(len(re.findall(r"widgets\.(explore|reveal)\(", c.source)) for c in code)
        assert expected >= 2
        folds = page.locator(".jupyter-widget-Collapse-header")
        n_folded = sum(cell.source.count("widgets.reveal(") for cell in code)
        sync_api.expect(folds).to_have_count(n_folded, timeout=120_000)
        assert page.locator(".ieeg-explorer:visible").count() <= expected - n_folded
        for fold in folds.all():
            fold.click()
        sync_api.expect(explorers).to_have_count(expected, timeout=120_000)
        lines = []
        for number, explorer in enumerate(explorers.all(), start=1):
            explorer.evaluate("box => box.scrollIntoView({block: 'center'})")
            picture = explorer.locator("img")
            page.wait_for_function("img => img.naturalWidth > 0", arg=picture.element_handle())
            page.screenshot(path=folder / f"{name[:2]}-widget-{number}.png")
            controls = explorer.locator("select, .noUi-handle").all()
            labels = explorer.locator(".widget-dropdown > label, .widget-slider > label").all()
            assert bool(controls) == have_controls(code)[number - 1]
            for control, label in zip(controls, labels, strict=True):
                print(f"Widget {number}: {label.inner_text()}")  # shown if it fails
                assert label.evaluate("label => label.scrollWidth <= label.clientWidth + 1")
                times = try_control(page, control, picture)
                cells = (name, number, label.inner_text(), round(statistics.median(times)))
                lines.append("\t".join(map(str, cells)))
            assert picture.count() == 1 and "Not redrawn" not in explorer.inner_text()
            assert explorer.evaluate("box => box.scrollWidth <= box.clientWidth + 1")
        assert page.locator(ERROR).all_inner_texts() == []
        page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")

    table = folder / "controls.tsv"
    header = ["notebook\twidget\tcontrol\tmedian_ms"]
    earlier = table.read_text(encoding="utf-8").splitlines() if table.exists() else header
    others = [line for line in earlier if not line.startswith(name)]
    table.write_text("\n".join([*others, *lines]) + "\n", encoding="utf-8")

"""`--html`, as a browser lays it out."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import torch

import trilift
from operators import layers

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = "</script></pre><img src=x onerror=\"document.title='taken'\">"
# The page has no scripts, so a page around it takes the measurements.
FRAMES = """<pre id="facts"></pre><script>
const facts = [];
function measure(frame) {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect();
  facts[frame.id] = {
    title: page.title,
    foreign: all("script, img, link, iframe, object, [src], [href]").length,
    fits: page.documentElement.scrollWidth <= frame.clientWidth,
    stacked: all("mfrac").map(fraction => box(fraction.children[0]).bottom <= box(fraction.children[1]).top),
    marked: all(".marked").map(line => line.textContent),
    cells: all("td").map(cell => [cell.title, cell.innerText.split(/\\s+/).join(" ")]),
  };
  document.getElementById("facts").textContent = JSON.stringify(facts);
}
</script>"""


def facts_of(pages, folder):
    frames = (
        f'<iframe id="{number}" width="400" srcdoc="{html.escape(page)}" onload="measure(this)"></iframe>'
        for number, page in enumerate(pages)
    )
    (folder / "frames.html").write_text('<meta charset="utf-8">' + FRAMES + "".join(frames), encoding="utf-8")
    offline = ["--no-proxy-server", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, "--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={folder}/profile", *offline]
    run = subprocess.run([*command, "--dump-dom", (folder / "frames.html").as_uri()], capture_output=True, timeout=300)
    return json.loads(html.unescape(re.findall('<pre id="facts">(.*?)</pre>', run.stdout.decode())[0]))


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome: apt-get install chromium")
def test_pages_in_a_browser(tmp_path):
    store = "tl.store(y_ptr + offsets, y, mask=offsets < count)"
    stray = f"tl.store(y_ptr + offsets, y, mask=offsets <= count)  # {HOSTILE}"
    (tmp_path / "<b>.py").write_text(Path(layers.__file__).read_text().replace(store, stray))
    results = [
        trilift.check(lambda x: layers.scale(x, 1.0) / (1 + x * x), lambda x: x / (1 + x * x), "f32[N]"),
        trilift.check(f"{tmp_path}/<b>.py:scale", layers.doubled, "f32[N]"),
        trilift.check(layers.scale, lambda x: x * torch.arange(2, 4), "f32[2]"),
        trilift.check(layers.whole_tiles_only, layers.doubled, "f32[17]"),
    ]
    proof, outside, wrong, unwritten = pages = facts_of([result.html for result in results], tmp_path)

    assert [(page["foreign"], page["fits"]) for page in pages] == [(0, True)] * 4
    assert (proof["title"], proof["stacked"]) == ("<lambda>: proved", [True])
    assert outside["title"] == "scale: refuted"
    assert [line.endswith(stray) for line in outside["marked"]] == [True, True]
    assert ["offset 1: out of bounds", "1 p0"] in outside["cells"]
    x = results[2].findings[0].inputs["x"]
    assert wrong["cells"] == [["y[0]", f"{2 * x[0]:g} p0"], ["y[1]: wrong", f"{2 * x[1]:g} not {3 * x[1]:g} p0"]]
    assert [tip for tip, _ in unwritten["cells"] if ":" in tip] == ["y[16]: unwritten"]

"""The report in Chromium: it draws offline, answers the mouse, prints, and keeps names as text."""

import re

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.core.arrays import to_voigt

from support.browser import chromium

MARKUP = "<b>x</b><img src=x onerror=alert(1)></script>&amp;%{x}"
NO_WEBGL = """{
  const real = HTMLCanvasElement.prototype.getContext;
  HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
    return kind.includes("webgl") ? null : real.call(this, kind, ...rest);
  };
}"""
# How many pixels of the 3D picture have the colour of the shortest life, and how many are steel.
COUNT_PIXELS = """(async () => {
  const image = new Image();
  image.src = view._fullLayout.scene._scene.toImage("png");
  await image.decode();
  const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
  context.drawImage(image, 0, 0);
  const { data } = context.getImageData(0, 0, image.width, image.height);
  const counts = [0, 0];
  for (let at = 0; at < data.length; at += 4) {
    const [red, green, blue, alpha] = data.subarray(at, at + 4);
    counts[0] += red > 140 && green < 70;
    counts[1] += alpha > 0 && red > 120 && red < 230 && blue > red && blue < red + 30;
  }
  return counts;
})()"""


@pytest.fixture(scope="module")
def report(comm, tmp_path_factory):
    joint = fp.TJoint(length=120, width=24, attachment_height=30, mesh_size=6)
    welds = [weld.replace(name=weld.name.replace("toe_right", MARKUP)) for weld in joint.welds("solid")[::2]]
    material = fp.Material(name=MARKUP, E=210000, nu=0.3, yield_stress=355)
    model = fp.Model(comm, joint, material, analysis="solid", welds=welds)
    loads = [
        fp.Load(name=MARKUP, nominal={"membrane": 80}, spectrum=[[1, 0.5, 1e4], [0.5, 0, 1e5]], cycles=20),
        fp.Load(name="side", on="top", force=(-1500, 0, 0), cycles=1e4),
    ]
    results = fp.assess(model.solve(loads), fp.HotSpot(), fp.StructuralStress())
    folder = tmp_path_factory.mktemp("report")
    results.write(folder, fields=False)
    return results, folder / "report.html"


@pytest.fixture(scope="module")
def page(report):
    with chromium() as browser:
        browser.open(report[1])
        yield browser


def test_everything_is_drawn_without_a_network(page):
    assert not page.problems()
    assert {"S-N curve and the loading at the worst point", "Stress range along the weld"} < set(
        page.texts(".gtitle")
    )
    assert page.texts(".heatmaplayer image")
    weld, steel = page.run(COUNT_PIXELS)
    assert weld > 100
    assert steel > 20_000


def test_names_with_markup_stay_text(page):
    assert MARKUP in page.texts("#ranking td")
    assert page.texts("#inputs td:first-child").count(MARKUP) == 3
    assert MARKUP in page.texts("#loads summary b")
    assert MARKUP[:40] in page.texts("#comparison .ytick")
    assert not page.texts("img, td b b, summary b b")
    assert not page.told("Page.javascriptDialogOpening")


def on_screen(page, panel, point):
    """Where a panel shows a point of the model, in pixels from its corner."""
    return page.run(
        f"""(({{ panels, data }}) => panels[{panel}].project({list(point)}.map((x, i) => x - data.origin[i])))
        (document.querySelector("#loads .scene").scene)"""
    )[:2]


def test_the_load_and_the_support_are_drawn_at_their_ends(page):
    page.click("#loads [data-view=z]")
    (left, _), (right, _) = (on_screen(page, 0, [x, 5, 12]) for x in (-60, 60))
    first = 'document.querySelector("#loads .scene").querySelectorAll'
    arrows = page.run(
        f"[...{first}('.arrow line')].map((e) => [e.x1, e.x2, e.y1, e.y2].map((x) => x.baseVal.value))"
    )
    start, end, top, bottom = np.array(arrows).T
    assert left < right
    assert start == pytest.approx(right, abs=0.1) and (end > start + 20).all()  # it pulls
    assert top == pytest.approx(bottom, abs=0.1)
    middles = page.run(f"[...{first}('.support')].map((e) => e.getBBox().x + e.getBBox().width / 2)")
    assert middles == pytest.approx([left] * len(middles), abs=6)
    assert "left: x, y, z held" in page.texts("#loads .label")


def test_the_plate_has_the_colour_and_the_reading_of_its_nominal_stress(page):
    page.run("""{
      const box = document.querySelector("#loads .scene");
      box.querySelector("[name=top]").value = 150;
      box.querySelector("[name=deformed]").click();
      box.querySelector("[data-view=y]").click();
      box.scrollIntoView();
      void (window.panel = box.scene.panels[1]);
    }""")
    x, y = on_screen(page, 1, [45, 10, 12])
    pixel = page.run(f"[...panel.canvas.getContext('2d').getImageData({2 * x}, {2 * y}, 1, 1).data]")[:3]
    _, *bands = page.run(
        "[...panel.box.querySelectorAll('.legend rect')].map((e) => e.getAttribute('fill'))"
    )[1:]
    colours = np.array([list(bytes.fromhex(band[1:])) for band in bands])
    assert np.linalg.norm(colours - pixel, axis=1).argmin() == 5  # from 75 to 90 MPa
    left, top = page.run("((box) => [box.x, box.y])(panel.box.getBoundingClientRect())")
    page.call("Input.dispatchMouseEvent", type="mouseMoved", x=left + x, y=top + y)
    assert float(page.run("panel.readout.textContent").split()[0]) == pytest.approx(80, rel=0.01)
    page.drag((left + x, top + y), (left + x + 60, top + y))
    assert page.run("panel.scene.axes[2][1]") < 0.95
    assert not page.problems()


def test_the_reading_between_nodes_is_that_of_the_interpolated_tensor(page):
    """The corners get a tensor times their height, as in a bent plate, whose middle has no stress."""
    tensor = np.array([[30.0, 11, -7], [11, -20, 5], [-7, 5, 8]])
    page.run(f"""{{
      const {{ scene }} = document.querySelector("#loads .scene"), parts = {to_voigt(tensor).tolist()};
      const height = (at) => scene.mesh.points[3 * Math.floor(at / 6) + 1] + scene.data.origin[1];
      scene.stress = scene.stress.map((_, at) => parts[at % 6] * (height(at) - 5));
      scene.control("deformed").checked = false;
      scene.look("z");
    }}""")
    lowest, middle, highest = np.linalg.eigvalsh(tensor)
    mises = np.sqrt(((highest - middle) ** 2 + (middle - lowest) ** 2 + (highest - lowest) ** 2) / 2)
    for column, per_mm in enumerate((mises, highest, lowest)):
        for height in (5, 7):
            x, y = on_screen(page, 1, [-45, height, 12])
            reading = page.run(f"""(({{ scene }}) => {{
              scene.control("stress").selectedIndex = {column};
              scene.panels[1].read({x}, {y});
              return scene.panels[1].readout.textContent;
            }})(document.querySelector("#loads .scene"))""")
            assert float(reading.split()[0]) == pytest.approx(per_mm * (height - 5), abs=0.5)


def test_the_ranking_sorts_by_value(page, report):
    methods = [result.method for result in report[0]]
    assert page.texts("#ranking td:nth-child(2)") == methods
    page.click("#ranking th:nth-child(3)")
    assert page.texts("#ranking td:nth-child(2)") == methods[::-1]
    page.click("#ranking th:nth-child(2)")
    assert page.texts("#ranking td:nth-child(2)") == sorted(methods)


def test_the_view_rotates_and_changes_its_method(page):
    eye = "view._fullLayout.scene._scene.getCamera().eye"
    before = page.run(eye)
    x, y = page.run(
        "view.scrollIntoView(); ((box) => [box.x + 400, box.y + 200])(view.getBoundingClientRect())"
    )
    page.drag((x, y), (x + 150, y))
    assert abs(page.run(eye)["x"] - before["x"]) > 0.1
    page.click("button[data-method=structural_stress]")
    shown = page.run("view.data.filter((trace) => trace.meta && trace.visible).map((trace) => trace.meta)")
    assert set(shown) == {"structural_stress"}
    page.click("#see-through")
    assert page.run("view.data[0].opacity") < 1
    assert not page.problems()


def test_another_location_is_drawn_when_it_is_opened(page):
    assert not page.texts("details:not([open]) svg")
    page.run("""new Promise((done) => {
      const folded = document.querySelector("details:not([open])");
      folded.addEventListener("toggle", () => setTimeout(done));
      folded.querySelector("summary").click();
    })""")
    assert page.texts("#method-hot_spot details:nth-of-type(2) svg")


def test_it_prints_on_a_few_pages(page):
    printed = page.pdf()
    assert 3 <= len(re.findall(rb"/Type /Page\b", printed)) <= 8
    assert b"/Subtype /Image" in printed


def test_without_webgl_the_view_is_flat(page, report):
    page.call("Page.addScriptToEvaluateOnNewDocument", source=NO_WEBGL)
    page.open(report[1])
    assert not page.problems()
    assert "no WebGL" in page.texts("#model .hint")[0]
    assert len(page.texts("#view .point")) > 20
    assert page.texts("#loads .legend")

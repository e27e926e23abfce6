// Drives the HTML report in headless Chromium. `cargo test` must have built the binary first.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const root = resolve(import.meta.dirname, "../..");
const binary = resolve(root, process.env.CARGO_TARGET_DIR ?? "target", "debug/ipdfa-datalog");
const scratch = mkdtempSync(join(tmpdir(), "report-"));
const browser = await chromium.launch({
  executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-background-networking", "--disable-component-update", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/** Opens the report of a command, and fails if the page logs anything or asks for anything but itself. */
async function withReport(words, act) {
  const file = join(scratch, "report.html");
  const made = spawnSync(binary, [...words, "--format", "html", "-o", file], { cwd: root, encoding: "utf8" });
  assert.ok(made.status === 0 || made.status === 1, made.stderr ?? made.error);
  const [page, url, trouble] = [await browser.newPage({ offline: true }), pathToFileURL(file).href, []];
  page.setDefaultTimeout(10_000);
  page.on("console", (message) => trouble.push(message.text()));
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("request", (request) => request.url() === url || trouble.push(request.url()));
  await page.goto(url);
  await act(page, (selector) => page.locator(selector).allTextContents());
  await page.close();
  assert.deepEqual(trouble, []);
}

const recursive = "programs/recursive_available.toy";

test("a node shows its facts, and a fact its path", () =>
  withReport([recursive, "-a", "reaching-definitions", "-a", "available-expressions"], async (page, texts) => {
    await page.click('[data-id="n1"]');
    assert.deepEqual(await texts("#facts-in button"), ["a@b2", "a@r1", "b@r1", "t@n2", "t@t1"]);
    assert.deepEqual(await texts("#facts-out button"), ["a@b2", "a@r1", "b@r1", "t@n1"]);
    assert.match((await texts("#source .selected"))[0], /n1: t := a \* b/);

    await page.click("#facts-in >> text=t@t1");
    assert.deepEqual(await texts("#why h2"), ["t@t1 before n1"]);
    const path = await texts("#why li code");
    assert.deepEqual([path[0], path[1], path.at(-1)], ["t := a * b", "call p", "t := a * b"]);
    assert.ok(!path.includes("a := a - 1"), "the recursive branch would redefine t");

    await page.keyboard.press("ArrowDown");
    assert.deepEqual(await texts("#node h2"), ["e1 in main, line 8"]);
    await page.selectOption("#analysis", { index: 1 });
    assert.deepEqual(await texts("#facts-in button"), ["a*b"]);
  }));

test("each context has its own value", () =>
  withReport(["programs/two_calls.toy", "-a", "constants"], async (page, texts) => {
    await page.click('[data-id="twice.entry"]');
    assert.deepEqual(await texts("#facts-in button"), []);
    assert.deepEqual(await texts("#node td:nth-child(2)"), ["{n=10}", "{n=20, x=21}"]);
  }));

test("the slider steps through a trace", () =>
  withReport([recursive, "-a", "available-expressions", "--solver", "symbolic", "--trace"], async (page, texts) => {
    await page.fill("#step", "2");
    assert.deepEqual(await texts("#trace h2"), ["Step 3, round 1"]);
    assert.deepEqual((await texts("#trace tr > :last-child")).slice(0, 3), ["b2", "identity", "kills {a*b}"]);
  }));

test("the page opens on a node, and a backward analysis shows `in`", () =>
  withReport(["programs/nested.toy", "-a", "live-variables", "-a", "reaching-definitions"], async (page, texts) => {
    assert.deepEqual([await texts("#node h2"), await texts("#facts-in button")], [["2 in main, line 3"], ["n"]]);
    assert.deepEqual(await texts('.box:has([data-id="14"]) .value'), ["in {odd}"]);
    await page.selectOption("#analysis", { index: 1 });
    assert.deepEqual(await texts('.box:has([data-id="2"]) .value'), ["out {n@1, odd@2}"]);
  }));

test("branches stand side by side, and no text is cut short", () =>
  withReport(["programs/nested.toy", "-a", "live-variables"], async (page, texts) => {
    const [test, then, otherwise] = await Promise.all(["4", "5", "7"].map((id) => page.locator(`[data-id="${id}"]`).boundingBox()));
    assert.ok(then.y === otherwise.y && then.y > test.y && then.x + then.width < otherwise.x);
    assert.deepEqual((await texts("#canvas svg text")).sort(), ["false", "false", "false", "main", "true", "true", "true"]);
    const isCut = (all) => all.filter((line) => line.scrollWidth > line.clientWidth).map((line) => line.textContent);
    assert.deepEqual(await page.locator(".box .text, .box .value").evaluateAll(isCut), []);
  }));

test("a block is one box of nodes", () =>
  withReport(["programs/nested.toy", "-a", "live-variables", "--blocks"], async (_, texts) => {
    assert.deepEqual(await texts('.box:has([data-id="10"]) > *'), ["B7", "10 n := 3 * n + 1", "11 odd := odd + 1", "in {n, odd}"]);
  }));

test("a dot of the exploded supergraph lights its edges and shows its path", () =>
  withReport(["programs/uninitialized.toy", "-a", "uninitialized", "-a", "constants"], async (page, texts) => {
    await page.selectOption("#view", "exploded");
    await page.locator('circle[data-side="out"][data-item]:not(.hollow)').click();
    assert.deepEqual(await texts("#why h2"), ["g after n2"]);
    assert.deepEqual(await page.locator(".lit").evaluateAll((all) => all.map((edge) => edge.classList[0]).sort()), ["ink", "return", "summary"]);
    await page.selectOption("#analysis", { index: 1 });
    assert.match((await texts("#graph"))[0], /^Only an analysis whose facts flow/);
    await page.selectOption("#view", "calls");
    assert.deepEqual(await texts("#canvas text"), ["main", "P"]);
  }));

test("a diff opens at the first difference", () =>
  withReport(["diff", recursive, "-a", "available-expressions", "--depth", "0"], async (_, texts) => {
    assert.deepEqual(await texts("#differences li"), ["≠ c1 out: call p", "≠ n1 in: t := a * b"]);
    assert.deepEqual(await texts("#differences td"), ["{a*b}", "{}"]);
  }));

test("a finding shows its path", () =>
  withReport(["check", "tests/c/ir/sample-19.ll", "-a", "use-after-free"], async (_, texts) => {
    assert.deepEqual(await texts("#findings h2"), ["1 finding"]);
    assert.deepEqual(await texts("#findings .steps button > span:first-child"), ["1. line 25", "2. line 27"]);
  }));

test("a large program opens on its list of procedures", () => {
  const file = join(scratch, "chain.toy");
  const chain = Array.from({ length: 500 }, (_, n) => `p${n}() { at${n}: x := ${n}; p${n + 1}(); }`);
  writeFileSync(file, `main() { p0(); }\n${chain.join("\n")}\np500() { skip; }`);
  return withReport([file, "-a", "constants"], async (page, texts) => {
    await page.fill("#search", "p432");
    assert.deepEqual(await texts("#procedure-list li"), ["p432"]);
    await page.click("#procedure-list button");
    await page.click('[data-id="at432"]');
    assert.deepEqual(await texts("#facts-in button"), ["x=431"]);
    assert.equal(await page.locator('[data-id="at431"]').count(), 0);
  });
});

test("markup stays text", () => {
  const [name, comment] = ["<img src=x>&amp;.toy", "// </script><script>console.log(1)</script><!-- <b>@@"];
  writeFileSync(join(scratch, name), `${comment}\nx := 1`);
  return withReport([join(scratch, name)], async (page, texts) => {
    assert.deepEqual(await texts("#title"), [name]);
    assert.equal((await texts("#source .line span:last-child"))[0], comment);
    assert.equal(await page.locator("img, #source b").count(), 0);
  });
});

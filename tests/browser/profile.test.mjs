import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const HOSTILE = `</script><img src=x onerror="console.error(1)">`;
const SOURCE = `LEFT ← ∇(X) PART 1∇
RIGHT ← ∇(X) PART 2∇
1.1: RETURN 7 / (7 / (7 / (7 / (7 / (7 / (7 / (7 / X)))))))
2.1: RETURN LENGTH('${HOSTILE}' □ 'A') + X / 2
Y ← 1
WHILE TRUE DO Y ← RIGHT(LEFT(Y))
`;
const folder = mkdtempSync(join(tmpdir(), "lvm-"));
let browser;

before(async () => {
  writeFileSync(join(folder, "p.lcc"), SOURCE);
  const options = ["profile", "p.lcc", "--timeout", "1.5", "--rate", "4000", "-o", "p.html", "-o", "p.svg"];
  assert.equal(spawnSync(process.env.LVM, options, { cwd: folder }).status, 3);
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

/** Runs `check` on a file, and fails at any error in the console or request for another address. */
async function visit(name, check) {
  const page = await browser.newPage(), url = pathToFileURL(join(folder, name)).href, troubles = [];
  page.on("console", message => message.type() === "error" && troubles.push(message.text()));
  page.on("pageerror", error => troubles.push(error.message));
  page.on("request", request => request.url().startsWith(url) || troubles.push(request.url()));
  await page.goto(url);
  await check(page);
  assert.deepEqual(troubles, []);
}

const width = async locator => (await locator.boundingBox()).width;

test("a click on the page zooms, and shows the source", () => visit("p.html", async page => {
  const [all, left, right] = ["all:", "LEFT:", "RIGHT:"].map(name => page.locator(`.frame[title^="${name}"]`).first());
  assert.ok(await width(right) < await width(all) - 2);
  await right.click();
  assert.ok(await width(right) > await width(all) - 2 && await left.isHidden());
  await page.locator('.frame[title*="step 2.1"]:visible').last().dispatchEvent("click");
  assert.ok((await page.locator(".chosen").textContent()).includes(HOSTILE));
  await page.locator("#reset").click();
  assert.ok(await left.isVisible());
  assert.ok((await page.locator("#traces").textContent()).includes("trace 1"));
}));

test("a search of the page marks frames", () => visit("p.html", async page => {
  await page.locator("#search").fill("right");
  assert.match(await page.locator("#matched").textContent(), /^matched [1-9]/);
  const found = await page.locator(".found").allTextContents();
  assert.ok(found.includes("RIGHT") && !found.includes("LEFT"));
}));

test("the flamegraph zooms and searches", () => visit("p.svg", async page => {
  const [all, right] = [/^all \(/, /^RIGHT \(/].map(title =>
    page.locator("#frames > g").filter({ has: page.locator("title", { hasText: title }) }).locator("rect").first());
  assert.ok(await width(right) < await width(all) - 2);
  await right.click({ force: true });
  assert.ok(await width(right) > await width(all) - 2);
  await page.locator("#unzoom").click();
  page.once("dialog", dialog => dialog.accept("LEFT"));
  await page.locator("#search").click();
  assert.match(await page.locator("#matched").textContent(), /^Matched: \d/);
}));

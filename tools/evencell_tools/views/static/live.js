// The live page: asks the monitor for the pack's state and history, and says when they are old.
"use strict";

const STATE_MS = 1000, PATIENCE_MS = 10000;
const HISTORY_MS = { hour: 5000, day: 60000, week: 300000 };
const YOUNG_MS = 120000; // a page that has just opened may find a log that is still being read
const MANY_CELLS = 24, GUESS_PCT = 50;

const byId = (id) => document.getElementById(id);
const signed = (value, digits) =>
  ["−", "", "+"][Math.sign(value.toFixed(digits)) + 1] + Math.abs(value).toFixed(digits);
const sentence = (words) => words.replace(/^./, (first) => first.toUpperCase()).replaceAll("`", "");
const dateOf = (time_s) => placeInWords("clock", time_s, 1, true);

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 2 * DAY_S ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / DAY_S).toFixed(1)} days`;
}

function energy(wh) {
  return wh < 1000 ? `${wh.toFixed(wh < 100 ? 1 : 0)} Wh` : `${(wh / 1000).toFixed(2)} kWh`;
}

function band({ band_pct }) {
  return band_pct > GUESS_PCT ? "a guess" : `± ${band_pct.toFixed(band_pct < 10 ? 1 : 0)}`;
}

// Unchanged parts are left alone, so that their text can be selected and is not read out again.
const drawn = new Map();
function fill(id, data, make) {
  const key = JSON.stringify(data);
  if (drawn.get(id) !== key) byId(id).replaceChildren(...data.map(make));
  drawn.set(id, key);
}

function tiles(state) {
  const isKnown = state.soc_pct !== null;
  // A barred way's switch stays closed while current flows the other way.
  const stopped = state.faults.flatMap((fault) => fault.stops);
  const [takes, gives] = [["charge_on", "charging"], ["discharge_on", "discharging"]]
    .map(([key, way]) => state[key] && !stopped.includes(way));
  const ways = takes ? (gives ? "In and out" : "In only") : gives ? "Out only" : "Cut off";
  const [end, left_s] = state.full_in_s === null ? ["empty", state.empty_in_s] : ["full", state.full_in_s];
  const held = state.energy_left_wh === null ? "" : `, ${energy(state.energy_left_wh)} left`;
  const heat = [...new Set([state.coldest_c, state.hottest_c].map(Math.round))].join(state.coldest_c < 0 ? " to " : "–");
  return [
    ["Charge", isKnown ? `${state.soc_pct.toFixed(0)} %` : "unknown", isKnown ? band(state) + held : ""],
    ["Current", `${signed(state.current_a, 2)} A`, `${signed(state.power_w, 0)} W`],
    [left_s === null ? "Time left" : `Time to ${end}`, left_s === null ? "–" : duration(left_s),
      left_s === null ? "no steady current" : "at this current"],
    ["Voltage", `${state.voltage_v.toFixed(2)} V`, `cells ${state.spread_mv} mV apart`],
    ["Temperature", `${heat} °C`, state.health_pct === null ? "" : `pack health ${state.health_pct} %`],
    ["Current may flow", ways, `+${energy(state.energy_in_wh)}, −${energy(state.energy_out_wh)}`],
  ];
}

function limits({ limits: asked, trips_at: trips }) {
  const lines = [];
  if (asked) {
    lines.push(`The inverter may charge at ${asked.charge_a.toFixed(1)} A, and discharge at ` +
      `${asked.discharge_a.toFixed(1)} A. Its voltage limit, now ${asked.charge_v.toFixed(1)} V, rises as the pack fills.`);
  }
  if (trips.discharge_a !== undefined) {
    lines.push(`Protection trips past ${trips.charge_a.toFixed(1)} A in or ${trips.discharge_a.toFixed(1)} A ` +
      `out, and with a cell outside ${trips.cell_low_v.toFixed(2)} to ${trips.cell_high_v.toFixed(2)} V.`);
  }
  return lines.join(" ");
}

function faultBox({ state, words, stops, advice }) {
  const stopped = stops.length ? `It stops ${new Intl.ListFormat("en").format(stops)}. ` : "";
  const title = `${{ trip: "Tripped" }[state] ?? sentence(state)}: ${words}.`;
  return element("section", `answer ${state === "warning" ? "warning" : "wrong"}`, "",
    element("p", "", "", element("strong", "", title)), element("p", "", sentence(stopped + advice)));
}

function cellBox(cell, index) {
  const [doubt, held] = [element("i"), element("i")], isKnown = cell.soc_pct !== null;
  if (isKnown) {
    doubt.style.left = `${cell.soc_pct - cell.band_pct}%`;
    doubt.style.width = `${2 * cell.band_pct}%`;
    held.style.width = `${cell.soc_pct}%`;
  }
  const amps = Math.abs(cell.balance_a) < 0.005 ? "" : `${signed(cell.balance_a, 2)} A`;
  return element("div", cell.isFaulty ? "cell faulty" : "cell", "",
    element("div", "", "", element("span", "", `${index + 1}`),
      element("strong", "", `${cell.voltage_v.toFixed(3)} V`)),
    element("div", "bar", "", doubt, held),
    element("div", "", isKnown ? `${cell.soc_pct.toFixed(1)} %` : "unknown",
      element("span", "", isKnown ? band(cell) : "")),
    element("div", cell.balance_a < 0 ? "balance gives" : "balance", amps));
}

function showState(state) {
  document.title = byId("name").textContent = state.name ?? "evencell";
  byId("trouble").hidden = !(state.connected && state.trouble);
  byId("trouble").textContent = state.trouble ?? "";
  fill("events", [...state.events].reverse(), ({ time_s, words }) => element("tr", "", "",
    element("td", "", time_s === null ? "before a restart" : dateOf(time_s)), element("td", "", sentence(words))));
  if ((byId("now").hidden = !state.cells)) return;
  byId("when").textContent = `${state.name === state.board ? "" : `${state.board}, `}read ${dateOf(state.time_s)}`;
  fill("faults", state.faults, faultBox);
  fill("tiles", tiles(state), ([label, value, remark]) => element("div", "", "",
    element("span", "faint", label), element("strong", "", value), element("span", "faint", remark)));
  const { doing, why, left_s } = state.balancer;
  byId("doing").textContent = doing === "balanced" ? "The pack is balanced." : `The balancer is ${doing}.`;
  byId("why").textContent = `${sentence(why)}.${left_s ? ` About ${duration(left_s)} to go.` : ""}`;
  byId("limits").textContent = limits(state);
  const faulty = state.faults.map((fault) => fault.cell);
  byId("cells").classList.toggle("many", state.cells.length > MANY_CELLS);
  fill("cells", state.cells.map((cell, index) => ({ ...cell, isFaulty: faulty.includes(index + 1) })), cellBox);
}

let last = null, heardMs = Date.now(), isUnreachable = false;

// Runs on its own timer: a request that hangs, or a phone that slept, must not hide old data.
function showAge() {
  const age_s = last ? last.age_s + (Date.now() - heardMs) / 1000 : 0;
  const since = `These readings are ${duration(age_s)} old.`;
  let words = "";
  if (isUnreachable) words = `${last?.cells ? since : ""} The monitor does not answer.`;
  else if (!last) words = "";
  else if (!last.cells) words = `Waiting for the board. ${last.trouble ?? ""}`;
  else if (!last.connected) words = `${since} The board is not connected: ${last.trouble}`;
  else if (age_s > last.stale_s) words = `${since} No newer ones have come.`;
  else if (!last.fresh) words = "These readings are old: the board's last scans were not good.";
  if (byId("old").textContent !== words) byId("old").textContent = words;
  byId("old").hidden = !words;
  document.body.classList.toggle("is-old", Boolean(words));
}

async function ask(name) {
  const answer = await fetch(name, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

async function followState() {
  const state = await ask("state.json").catch(() => null);
  setTimeout(followState, STATE_MS);
  if (!(isUnreachable = !state)) {
    [last, heardMs] = [state, Date.now()];
    showState(state);
  }
  showAge();
}

function followHistory() {
  if (!window.Plotly) {
    byId("no-plots").textContent = "For plots, run this on the monitor's computer: pip install plotly";
    return;
  }
  const view = new ChartView(byId("chart"));
  let span, timer;
  const renew = async () => {
    const asked = span, chart = await ask(`${asked}.json`).catch(() => undefined);
    if (asked !== span) return;
    clearTimeout(timer);
    const isSettled = chart && performance.now() > YOUNG_MS;
    timer = setTimeout(renew, isSettled ? HISTORY_MS[span] : HISTORY_MS.hour);
    if (chart === undefined) return;
    byId("no-plots").textContent = chart ? "" : `There are no readings of the last ${span}.`;
    byId("chart").hidden = !chart;
    if (chart) view.show(chart);
  };
  const buttons = Object.keys(HISTORY_MS).map((name) => button(`Last ${name}`, (event) => {
    for (const other of buttons) other.ariaPressed = other === event.target;
    [span, view.zoom] = [name, null];
    renew();
  }));
  byId("spans").append(...buttons);
  buttons[0].click();
}

followState();
setInterval(showAge, STATE_MS / 2);
addEventListener("DOMContentLoaded", followHistory);

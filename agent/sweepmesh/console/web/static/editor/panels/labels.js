// The words beside each key of the site file. A key that is not listed gets words made from its name.

import { capital } from "../page.js";

/** @type {Record<string, string>} */
const WORDS = {
  max_wait_s: "Longest wait",
  min_cover: "Least cover, 0 to 1",
  density_px_m: "Detail",
  intruder_m_s: "Intruder's speed",
  profile: "Model of head",
  port: "Port or address",
  hfov_deg: "Width of view",
  vfov_deg: "Height of view",
  zoom: "Greatest zoom",
  dwell_s: "Shortest look",
  speed_m_s: "Sweep speed",
  yield_s: "Yield to a guard for",
  x_m: "East",
  y_m: "North",
  z_m: "Ground level",
  lat: "Latitude",
  lon: "Longitude",
  period: "Periods",
  notify: "Notifications",
  timezone: "Time zone",
  home_assistant: "Home Assistant",
  url: "Address",
  url_file: "File of addresses",
  heartbeat_url_file: "File with the heartbeat's address",
  learn_s: "Learn for",
  standby_url: "Standby address",
  snapshot_url: "Snapshot address",
  detector_url: "Detector's address",
  ca_file: "Authority's file",
  cert_file: "Certificate file",
};

const UNITS = [["_px_m", "px/m"], ["_m_s", "m/s"], ["_deg", "°"], ["_px", "px"], ["_m", "m"], ["_s", "s"]];

/** @returns {string[]} the words and the unit */
export function labelOf(/** @type {string} */ key) {
  const [ending, unit] = UNITS.find(([each]) => key.endsWith(each)) ?? ["", ""];
  const plain = capital(key.slice(0, key.length - ending.length).replaceAll("_", " "));
  return [Object.hasOwn(WORDS, key) ? WORDS[key] : plain, unit];
}

// CSV from the API, and PNG of the charts as they are shown.

import { request } from "./api.js";
import { colour } from "./charts/chart.js";
import { el, toast } from "./dom.js";
import { t } from "./language.js";

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name.replace(/[^\p{L}\p{N}._-]+/gu, "_") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Through fetch, since a link cannot carry the token. */
export function fileButton(format, name, path, query) {
  const onclick = () =>
    request(path, query)
      .then(async (reply) => save(await reply.blob(), name))
      .catch((error) => toast(error.message));
  return el("button", { onclick, title: t("Download as {format}", { format }), "data-key": `file ${name}` }, format);
}

/** It is never thinned. */
export const csvButton = (name, path, query) =>
  fileButton("CSV", `${name}.csv`, path, { ...query, points: null, format: "csv" });

/** Of the charts in the card that holds the button, with their titles and legends. */
export function pngButton(title) {
  const onclick = (event) => {
    const area = event.target.closest(".card");
    const [box, scale] = [area.getBoundingClientRect(), Math.max(devicePixelRatio, 1)];
    const canvas = el("canvas", { width: box.width * scale, height: box.height * scale });
    const pen = canvas.getContext("2d");
    const place = (rect) => [rect.left - box.left, rect.top - box.top, rect.width, rect.height];
    pen.scale(scale, scale);
    pen.fillStyle = colour("card");
    pen.fillRect(0, 0, box.width, box.height);
    for (const chart of area.querySelectorAll("canvas")) pen.drawImage(chart, ...place(chart.getBoundingClientRect()));
    Object.assign(pen, { fillStyle: colour("ink"), textBaseline: "middle", font: "600 16px system-ui, sans-serif" });
    pen.fillText(title, 16, 28, box.width - 32);
    for (const node of area.querySelectorAll("figcaption > b, .key, .note")) {
      const [left, top, width, height] = place(node.getBoundingClientRect());
      const mark = node.querySelector("i");
      pen.font = getComputedStyle(node).font;
      pen.fillStyle = mark ? getComputedStyle(mark).color : colour("ink");
      if (mark) pen.fillText(mark.textContent, left, top + height / 2);
      const indent = mark ? mark.offsetWidth + 4 : 0;
      pen.fillStyle = colour("ink");
      pen.fillText(node.lastChild.textContent, left + indent, top + height / 2, width - indent + 2);
    }
    canvas.toBlob((blob) => save(blob, `${title}.png`));
  };
  return el(
    "button",
    { onclick, title: t("Download as {format}", { format: "PNG" }), "data-key": `png ${title}` },
    "PNG",
  );
}

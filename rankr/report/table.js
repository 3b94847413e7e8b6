// Searches and sorts the table of all features. Its rows come as gzipped JSON, and only the first
// few that match are put on the page. Every cell is set as text.
"use strict";
(async () => {
  const place = document.getElementById("features");
  const packed = Uint8Array.from(atob(place.dataset.rows), (c) => c.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const rows = await new Response(unpacked).json();
  const texts = new Map(rows.map((row) => [row, row.join("\t").toLowerCase()]));
  const heads = [...place.querySelectorAll("th")];
  const search = place.querySelector("input");
  const names = new Intl.Collator("en", { numeric: true });

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const found = rows.filter((row) => texts.get(row).includes(wanted));
    const shown = found.slice(0, Number(place.dataset.most));
    const body = document.createElement("tbody");
    for (const row of shown) {
      const line = body.insertRow();
      row.forEach((text, j) => {
        const cell = line.insertCell();
        cell.textContent = text;
        cell.className = heads[j].className;
      });
    }
    place.querySelector("tbody").replaceWith(body);
    const count = (some) => some.length.toLocaleString("en");
    place.querySelector("caption").textContent = `Showing ${count(shown)} of ${count(found)}`;
  }

  function sort(j) {
    const sign = heads[j].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const number = (text) => parseFloat(text.replace(/^[<>]/, ""));
    const byNumber = (a, b) => number(a) - number(b);
    const compare = heads[j].className === "number" ? byNumber : names.compare;
    // Empty cells go last, either way.
    rows.sort((a, b) => (a[j] && b[j] ? sign * compare(a[j], b[j]) : !a[j] - !b[j]));
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[j].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    show();
  }

  heads.forEach((head, j) => {
    const button = document.createElement("button");
    button.textContent = head.textContent;
    button.addEventListener("click", () => sort(j));
    head.replaceChildren(button);
  });
  search.addEventListener("input", show);
  search.hidden = false;
  show();
})();

// Marks each table that is wider than its box, so that book.css can say that it scrolls.

/** @param {Element} box */
function watchWidth(box) {
  const table = box.querySelector("table");
  if (!table) return;
  const mark = () => box.classList.toggle("lmp-scrolls", box.scrollWidth > box.clientWidth + 1);
  // A table changes size when it is unfolded, and when its formulas are set.
  new ResizeObserver(mark).observe(table);
  window.addEventListener("resize", mark);
}

document.addEventListener("DOMContentLoaded", () => {
  const boxes = ".lmp-scroll, .pst-scrollable-table-container";
  document.querySelectorAll(boxes).forEach(watchWidth);
});

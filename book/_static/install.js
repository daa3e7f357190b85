// Puts the wheel's address in each install line, wherever this copy of the site is served from.

/** @param {Element} box What the directive "install-command" wrote. */
function showWheelAddress(box) {
  const link = box.querySelector("a");
  const wheel = box.querySelector(".lmp-wheel");
  if (!link || !wheel) return;
  wheel.textContent = link.href;
  box.querySelector(".lmp-save-first")?.remove();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".lmp-install").forEach(showWheelAddress);
});

// A plain script, so that it runs before the first paint and the wrong theme never flashes.

function isDark() {
  const chosen = document.documentElement.dataset.theme;
  return chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
}

if (localStorage.getItem("spectrec-theme")) {
  document.documentElement.dataset.theme = localStorage.getItem("spectrec-theme");
}

addEventListener("DOMContentLoaded", () => {
  document.getElementById("theme")?.addEventListener("click", () => {
    const theme = isDark() ? "light" : "dark";
    document.documentElement.dataset.theme = theme;
    localStorage.setItem("spectrec-theme", theme);
  });
});

// Light or dark: the system's choice until the visitor makes one.
// Not a module, so that it runs before the first paint and a dark room gets no white flash.
{
  const KEY = "sweepmesh-theme";
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = null;

  const withStorage = (use) => {
    try {
      use(localStorage);
    } catch {
      // Storage is blocked: the choice lasts until the page is closed.
    }
  };
  const apply = () => {
    root.dataset.theme = chosen ?? (system.matches ? "dark" : "light");
    dispatchEvent(new Event("themechange"));
  };

  withStorage((storage) => (chosen = storage.getItem(KEY)));
  apply();
  system.addEventListener("change", apply);
  addEventListener("DOMContentLoaded", () => {
    document.getElementById("theme")?.addEventListener("click", () => {
      chosen = root.dataset.theme === "dark" ? "light" : "dark";
      withStorage((storage) => storage.setItem(KEY, chosen));
      apply();
    });
  });
}

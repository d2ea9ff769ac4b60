// Starting a fit, and watching it.

import { post } from "../api.js";
import { fill, h } from "../dom.js";
import { percent } from "../format.js";
import { pendingFit, refresh, service, watch } from "../service.js";
import { notice } from "./boxes.js";
import { actionButton } from "./inputs.js";

export function refitButton(text, errors) {
  return actionButton("button.button.primary", {}, text, errors, async () => {
    if (!pendingFit()) await post("v1/fits");
    await refresh();
  });
}

/** A bar with a text above it. `set` takes a share from 0 to 1. */
export function progressBar() {
  const [text, number, bar] = [h("span"), h("span.muted"), h("progress", { max: 1 })];
  const set = (label, share) => {
    fill(text, label);
    fill(number, percent(share));
    Object.assign(bar, { value: share, ariaLabel: label });
  };
  return [h("div.progress", h("div.row", text, number), bar), set];
}

/**
 * The fit under way; or why there can be none, or why the last came to nothing.
 * With `announce`, also the success of one that ends while the view is open.
 */
export function fitStatus(signal, { announce = false } = {}) {
  const earlier = service.fits.find((fit) => fit.model_version)?.id;
  const box = h("div.stack");
  const [bar, setProgress] = progressBar();
  const progress = h("div.card", bar);

  watch(
    signal,
    () => [service.stats.worker_alive, pendingFit() ?? service.fits[0]],
    ([workerAlive, fit]) => {
      if (!workerAlive) {
        fill(
          box,
          notice("warning", [
            "No worker is running, so nothing is refitted. Start one with ",
            h("code", "spectrec worker"),
            ".",
          ]),
        );
      } else if (pendingFit()) {
        setProgress(
          fit.status === "queued"
            ? `Fit ${fit.id} is about to start`
            : `Fit ${fit.id}: ${fit.stage ?? "running"}`,
          fit.progress,
        );
        if (!progress.isConnected) fill(box, progress);
      } else if (fit?.error) {
        fill(
          box,
          notice("warning", [
            h("strong", `Fit ${fit.id} ${fit.status === "failed" ? "failed" : "was rejected"}. `),
            fit.error,
          ]),
        );
      } else {
        fill(
          box,
          announce &&
            fit?.id !== earlier &&
            notice(
              "good",
              h("strong", `Model ${fit.model_version} is ready.`),
              h("a.button.small", { href: "#/" }, "See the overview"),
            ),
        );
      }
    },
  );
  return box;
}

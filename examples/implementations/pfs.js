// All three algorithms behind the line protocol.
//
//   pfscheck check --cmd "node pfs.js"

const readline = require("node:readline");

const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

let run; // The last "start" message, with x and the running sum kept up to date.

function step({ grad, g, s }) {
  const squared = dot(grad, grad);
  const seen = run.total + (run.algorithm === "ada-current" ? squared : 0);
  const eta = run.algorithm === "ogd" ? run.eta : run.c / Math.sqrt(run.eps0 + seen);
  run.total += squared;

  const violation = g - eta * dot(s, grad) + run.rho;
  const pull = violation > 0 && dot(s, s) > 0 ? violation / dot(s, s) : 0;
  const y = run.x.map((value, i) => value - eta * grad[i] - pull * s[i]);
  const length = Math.hypot(...y);
  run.x = length > run.R ? y.map((value) => (value * run.R) / length) : y;
}

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const message = JSON.parse(line);
  if (message.op === "start") run = { ...message, total: 0 };
  else step(message);
  console.log(JSON.stringify({ x: run.x }));
});

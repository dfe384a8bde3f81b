// The ways to state each distribution of an uncertain input: the parameters of each.

const ENDS = ["low", "high"];

export const FORMS = {
  uniform: [ENDS],
  integer: [ENDS],
  triangular: [["low", "mode", "high"]],
  pert: [["low", "mode", "high"]],
  normal: [["mean", "sd", ...ENDS]],
  lognormal: [
    ["mean", "sd"],
    ["mu", "sigma"],
  ],
  exponential: [["mean"], ["rate"]],
  gamma: [
    ["shape", "scale"],
    ["mean", "sd"],
  ],
  weibull: [["shape", "scale"]],
  beta: [["alpha", "beta", ...ENDS]],
  poisson: [["mean"]],
  binomial: [["n", "p"]],
  bernoulli: [["p"]],
};

/** Those of the form that the input has begun to fill in, or else of the first. */
export function parametersOf(input) {
  const forms = Object.hasOwn(FORMS, input?.distribution) ? FORMS[input.distribution] : [[]];
  return forms.find((form) => form.some((name) => input?.[name] != null)) ?? forms[0];
}

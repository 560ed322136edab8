// Numbers as text, with the digits that `lzjax solve` gives.

function number(value) {
  if (Number.isNaN(value)) return "not defined";
  // Zeros in place of a whole number's last digits would pass for exact.
  const size = Math.abs(value);
  const rounded = Number(size >= 1e6 && size < 1e15 ? value.toFixed(0) : value.toPrecision(6));
  let text = String(rounded);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) text = rounded.toExponential().replace("+", "");
  else if (size >= 1e4) text = rounded.toLocaleString("en-US");
  return text.replace("Infinity", "∞").replaceAll("-", "−");
}

// Only what is certain reads as 0% or 100%.
function percent(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return share < 1 && share > 0.999 ? "over 99.9%" : `${Number((100 * share).toFixed(1))}%`;
}

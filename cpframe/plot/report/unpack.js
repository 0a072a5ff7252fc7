// Reading back what packing.py wrote.

async function inflated(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const reader = stream.getReader();
  const pieces = [];
  for (let next; !(next = await reader.read()).done;) pieces.push(next.value);
  const whole = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  pieces.reduce((at, piece) => (whole.set(piece, at), at + piece.length), 0);
  return whole;
}

async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = new TextDecoder().decode(await inflated("plotly"));
  document.head.append(script);
}

async function loadContent() {
  const bytes = await inflated("content");
  const end = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const text = new TextDecoder().decode(bytes.subarray(4, end));
  return JSON.parse(text, (_, value) =>
    value?.$at === undefined ? value : unpacked(bytes.subarray(end + value.$at), value),
  );
}

function unpacked(planes, { n, width, sum }) {
  const bytes = new Uint8Array(n * width);
  for (let plane = 0; plane < width; plane++)
    for (let i = 0; i < n; i++) bytes[i * width + plane] = planes[plane * n + i];
  const values = new (width === 4 ? Float32Array : Float64Array)(bytes.buffer);
  if (sum) for (let i = 1; i < n; i++) values[i] += values[i - 1];
  return values;
}

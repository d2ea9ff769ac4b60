// The start of a large text file. A preview of all of it would take as long as the import, at each correction.

const LARGE_BYTES = 4 * 2 ** 20;
const EXCERPT_BYTES = 2 ** 20;
const LINE_BY_LINE = /\.(csv|tsv|txt|dat|data|jsonl|ndjson)(\.gz)?$/i;
const [NEWLINE, QUOTE] = [0x0a, 0x22];

/** Whole rows from the start of the file, or the file itself if it is small or cannot be cut. */
export async function excerptOf(file) {
  const [, format, gzipped] = file.name.match(LINE_BY_LINE) ?? [];
  if (!format || file.size <= (gzipped ? EXCERPT_BYTES : LARGE_BYTES)) return file;
  // If it cannot be read or unpacked here, the service says why.
  const bytes = await firstBytes(file, gzipped).catch(() => null);
  if (!bytes || bytes.includes(0)) return file; // UTF-16, or no text after all
  const end = format.toLowerCase() === "csv" ? lastRowEnd(bytes) : bytes.lastIndexOf(NEWLINE) + 1;
  return end ? new Blob([bytes.subarray(0, end)]) : file;
}

async function firstBytes(file, gzipped) {
  const stream = gzipped ? file.stream().pipeThrough(new DecompressionStream("gzip")) : file.stream();
  const [reader, parts] = [stream.getReader(), []];
  for (let size = 0; size < EXCERPT_BYTES; size += parts.at(-1).length) {
    const { value, done } = await reader.read();
    if (done) break;
    parts.push(value);
  }
  await reader.cancel();
  return new Uint8Array(await new Blob(parts).slice(0, EXCERPT_BYTES).arrayBuffer());
}

/** A line break between quotes is part of a cell. */
function lastRowEnd(bytes) {
  let [end, isQuoted] = [0, false];
  bytes.forEach((byte, place) => {
    if (byte === QUOTE) isQuoted = !isQuoted;
    else if (byte === NEWLINE && !isQuoted) end = place + 1;
  });
  return end;
}

// Takes a method, a URL and a body for each call. Prints each body, then the status and Location.
const calls = process.argv.slice(2);
while (calls.length) {
  const [method, url, body] = calls.splice(0, 3);
  const response = await fetch(url, { method, body: body || undefined, headers: { "X-API-Key": "key" } });
  console.log(await response.text());
  console.log(`${response.status} ${response.headers.get("Location") ?? ""}`);
}

// Usage: node service_client.js kept|crowd
// Asks $URL with $KEY, checks each answer, and prints how long that took.
const { URL: url, KEY: key } = process.env;
const http = require(url.split(":")[0]);
const agent = new http.Agent({ keepAlive: true, maxFreeSockets: 1000 });

const ask = (number) => new Promise((resolve) => {
  http.get(`${url}/echo?${number}`, { agent, headers: { "x-api-key": key } }, async (response) => {
    let text = "";
    for await (const piece of response) text += piece;
    if (text !== String(number)) throw new Error(`request ${number} got ${text}`);
    resolve();
  });
});

const measures = {
  // The median, in microseconds.
  async kept() {
    const times = [];
    for (let i = 0; i < 3000; ++i) {
      const start = performance.now();
      await ask(i);
      times.push(1000 * (performance.now() - start));
    }
    return times.sort((a, b) => a - b)[times.length / 2];
  },
  // In milliseconds. Every connection is still open at the end.
  async crowd() {
    const start = performance.now();
    await Promise.all(Array.from({ length: 1000 }, (_, i) => ask(i)));
    const time = performance.now() - start;
    await new Promise(setImmediate);
    const open = Object.values(agent.freeSockets).flat().length;
    if (open !== 1000) throw new Error(`${open} connections are open`);
    return time;
  },
};

measures[process.argv[2]]().then((figure) => {
  console.log(figure);
  agent.destroy();
});

// Comunica's server has no flag for its address, and would listen on every interface. Node loads this first.
const { Server } = require("node:net");

const listen = Server.prototype.listen;
Server.prototype.listen = function onLoopback(where) {
  const options = typeof where === "object" ? where : { port: where };
  return listen.call(this, { ...options, host: "127.0.0.1" });
};

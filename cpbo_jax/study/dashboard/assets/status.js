// While an answer is on its way the page says so, and it says when none arrives.
const send = window.fetch;
window.fetch = async (address, options) => {
  if (!String(options?.body).includes("message.children")) return send(address, options);
  const say = (children) => window.dash_clientside.set_props("message", { children });
  const lost =
    "No reply from the server. Reload when it is back: if this pair is still there, nothing was saved.";
  say("Waiting for the server…");
  try {
    const response = await send(address, options);
    if (!response.ok) say(lost);
    return response;
  } catch (error) {
    say(lost);
    throw error;
  }
};

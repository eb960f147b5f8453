// The token goes in a header, so that it stands neither in the address bar nor in a proxy's log.

const WRONG = "That is not this dashboard's token. Check it, and try again.";
const [form, problem] = [document.forms[0], document.getElementById("problem")];

if (new URLSearchParams(location.search).has("token")) {
  history.replaceState(null, "", location.pathname);
  problem.textContent = WRONG;
}

form.onsubmit = async (event) => {
  event.preventDefault();
  problem.textContent = "";
  const headers = { Authorization: `Bearer ${form.token.value.trim().replace(/[^!-~]/g, "?")}` };
  const response = await fetch("api/sign-in", { method: "POST", headers }).catch(() => null);
  if (response?.ok) location.reload();
  else problem.textContent = response?.status === 401 ? WRONG : "The dashboard's server did not answer.";
};

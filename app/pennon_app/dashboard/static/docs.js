import { OWN_PAGE, read } from "./server.js";

const spec = await read("openapi.json");
spec.servers = [{ url: document.baseURI.replace(/\/$/, "") }]; // Only the browser knows a proxy's prefix.

const scheme = matchMedia("(prefers-color-scheme: dark)");
const followScheme = () => document.documentElement.classList.toggle("dark-mode", scheme.matches);
scheme.addEventListener("change", followScheme);
followScheme();

SwaggerUIBundle({
  spec,
  dom_id: "#reference",
  validatorUrl: null,
  requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, ...OWN_PAGE } }),
});

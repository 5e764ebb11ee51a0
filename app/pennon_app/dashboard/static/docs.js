import { OWN_PAGE, read } from "./server.js";

const spec = await read("openapi.json");
spec.servers = [{ url: document.baseURI.replace(/\/$/, "") }]; // Only the browser knows a proxy's prefix.

// Swagger UI makes up a value for each field that has no default. A form has only text, and empty means unset.
for (const { post } of Object.values(spec.paths)) {
  const fields = post?.requestBody?.content["multipart/form-data"]?.schema.properties ?? {};
  for (const [name, { description, anyOf }] of Object.entries(fields)) {
    if (anyOf) fields[name] = { type: "string", description, default: "" };
  }
}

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

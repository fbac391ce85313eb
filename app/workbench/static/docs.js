// Requests go to where this page came from, whatever prefix a gateway has put before it.
const spec = await (await fetch("openapi.json")).json();
spec.servers = [{ url: new URL(".", location.href).href.replace(/\/$/, "") }];
SwaggerUIBundle({ spec, dom_id: "#swagger-ui", validatorUrl: null, tryItOutEnabled: true });

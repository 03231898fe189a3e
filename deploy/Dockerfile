# From the top of the checkout: docker build -f deploy/Dockerfile -t consortium-router .
FROM python:3.11-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/consortium-router \
 && /opt/consortium-router/bin/pip install --no-cache-dir /src

FROM python:3.11-slim-bookworm
COPY --from=build /opt/consortium-router /opt/consortium-router
RUN install -d -o 10001 -g 10001 /var/lib/consortium-router
ENV PATH=/opt/consortium-router/bin:$PATH HOME=/var/lib/consortium-router
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/consortium-router
EXPOSE 8080
# http.client, because urllib would follow a proxy variable.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["consortium-router"]
CMD ["serve", "--config", "/etc/consortium-router/routing.yaml"]

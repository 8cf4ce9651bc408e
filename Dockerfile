FROM node:20-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY assembly assembly
COPY browser browser
COPY scripts scripts
COPY src src
COPY topologies topologies
RUN node scripts/build.js \
  && node scripts/simulate/example-trips.js \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:20-bookworm-slim
WORKDIR /app
COPY package.json LICENSE ./
COPY bin bin
COPY deploy/hotspots.yaml deploy/
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/topologies topologies
# Where a topology that reads files keeps its state. One that uses Kafka keeps only what it can lose.
RUN install -d -o node -g node .geoweir
# The image's `node` user, by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 9464
ENTRYPOINT ["node", "bin/geoweir.js"]
CMD ["--help"]

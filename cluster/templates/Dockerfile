# One image for the head and the nodes. From the top of the repository:
#
#   docker build -f cluster/templates/Dockerfile -t orthotune .
#   docker run -e RAY_AUTH_TOKEN -e MLFLOW_TRACKING_PASSWORD -v studies:/home/orthotune/mlruns \
#       -p 8265:8265 -p 5000:5000 orthotune
#   docker run -e RAY_AUTH_TOKEN --network host orthotune join --address HEAD:6379
#
# A head that other machines join needs `--network host` too, since Ray picks further ports.

FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml README.md ./
COPY src src
COPY cluster cluster
COPY designs designs
COPY inputs inputs
COPY solvers solvers
COPY tuning tuning
RUN pip install --no-cache-dir ".[postgres]" \
    && useradd --create-home --uid 1000 orthotune \
    && install --directory --owner 1000 /home/orthotune/mlruns

USER 1000
WORKDIR /home/orthotune
EXPOSE 5000 6379 8265
ENTRYPOINT ["orthotune"]
CMD ["serve", "--host", "0.0.0.0"]

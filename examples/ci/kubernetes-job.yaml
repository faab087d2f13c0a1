# A hunt in eight shards. Push the image of the Dockerfile beside this, and name it below.
# docs/scaling.md says how to gather the results.
apiVersion: batch/v1
kind: Job
metadata:
  name: splitvote-hunt
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  backoffLimit: 8
  activeDeadlineSeconds: 1800
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: hunt
          image: registry.example.com/splitvote:latest
          args: [hunt, --slot, "$(JOB_COMPLETION_INDEX)/8", --seed, "1", --budget, 10m, --runtime, local, --out, /tmp/hunt, --pack]
          env:
            - name: JOB_COMPLETION_INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {}

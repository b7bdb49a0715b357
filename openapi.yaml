openapi: 3.1.0
info:
  title: heatwrap
  description: Turns point clouds into meshes. Upload a cloud, wait for its job, and download the mesh. Every error is `application/problem+json` with a stable `code`. A key is needed only if the service has keys.
  license:
    name: MIT
    identifier: MIT
  version: 0.3.0
paths:
  /v1/jobs:
    get:
      tags:
      - Jobs
      summary: List jobs
      description: Newest first. A key sees its own jobs, and an operator's key sees all.
      operationId: list_jobs
      parameters:
      - name: state
        in: query
        description: Only jobs in this state
        required: false
        schema:
          $ref: '#/components/schemas/State'
      - name: label
        in: query
        description: Only jobs with exactly this label
        required: false
        schema:
          type: string
      - name: search
        in: query
        description: Only jobs with this text in their label, file name or id
        required: false
        schema:
          type: string
      - name: limit
        in: query
        description: Jobs on a page; 50 if not given
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before
        required: false
        schema:
          type: string
      responses:
        '200':
          description: A page of jobs
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Page'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - Jobs
      summary: Upload a cloud
      description: |-
        The body is the file itself under any content type, or a form with a `cloud` part for each view, and optionally a
        `reference` part and a JSON `params` part. It may have `Content-Encoding: gzip`. With `upload` the body is empty, or
        holds parameters as `application/json`. The 202 is sent once the files and the job are durable.
      operationId: submit_job
      parameters:
      - name: label
        in: query
        description: Free text, by which jobs can be listed
        required: false
        schema:
          type: string
          description: Free text, by which jobs can be listed
          maxLength: 256
        x-group: Job
      - name: webhook
        in: query
        description: An http or https URL that is told when the job ends
        required: false
        schema:
          type: string
          description: An http or https URL that is told when the job ends
          maxLength: 2048
        x-group: Job
      - name: format
        in: query
        description: The cloud's file format; found from the content if not given
        required: false
        schema:
          type: string
          description: The cloud's file format; found from the content if not given
          enum:
          - ply
          - las
          - laz
          - e57
          - pcd
          - pts
          - ptx
          - text
          - obj
          - off
          - stl
          - npy
          - json
        x-group: Input
      - name: columns
        in: query
        description: 'Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as 2,3,4'
        required: false
        schema:
          type: string
          description: 'Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as 2,3,4'
          maxLength: 512
        x-group: Input
      - name: viewpoint
        in: query
        description: Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it
        required: false
        schema:
          type: array
          items:
            type: number
          description: Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it
          maxItems: 3
          minItems: 2
        style: form
        explode: false
        x-group: Input
      - name: normals
        in: query
        description: auto takes the file's normals as evidence that the points can overrule; ignore leaves them out
        required: false
        schema:
          type: string
          description: auto takes the file's normals as evidence that the points can overrule; ignore leaves them out
          enum:
          - auto
          - ignore
          x-default: auto
        x-group: Input
      - name: poses
        in: query
        description: For each cloud, the row-major 4×4 matrix from its frame to the common one
        required: false
        schema:
          type: string
        x-group: Input
      - name: crop
        in: query
        description: Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses
        required: false
        schema:
          type: array
          items:
            type: number
          description: Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses
          maxItems: 6
          minItems: 4
        style: form
        explode: false
        x-group: Input
      - name: classes
        in: query
        description: Only the points of these LAS classes, such as 2,6; all but noise if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: Only the points of these LAS classes, such as 2,6; all but noise if not given
          maxItems: 256
          minItems: 1
        style: form
        explode: false
        x-group: Input
      - name: unit
        in: query
        description: The unit of the coordinates, in place of what the file says; it changes no number
        required: false
        schema:
          type: string
          description: The unit of the coordinates, in place of what the file says; it changes no number
          enum:
          - mm
          - cm
          - m
          - in
          - ft
          - us-ft
        x-group: Input
      - name: align
        in: query
        description: refine moves views that nearly agree onto each other, with the least motion overall
        required: false
        schema:
          type: string
          description: refine moves views that nearly agree onto each other, with the least motion overall
          enum:
          - none
          - refine
          x-default: none
        x-group: Scene
      - name: base
        in: query
        description: 'The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved'
        required: false
        schema:
          type: string
          description: 'The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved'
          x-default: none
        x-group: Scene
      - name: boundary
        in: query
        description: 'A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe'
        required: false
        schema:
          type: string
          description: 'A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe'
        x-group: Scene
      - name: resolution
        in: query
        description: Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given
        required: false
        schema:
          type: integer
          description: Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given
          maximum: 65536
          minimum: 8
        x-group: Mesh
      - name: cell_size
        in: query
        description: The same choice as resolution, as a length in the cloud's units
        required: false
        schema:
          type: number
          description: The same choice as resolution, as a length in the cloud's units
          exclusiveMinimum: 0
        x-group: Mesh
      - name: surface
        in: query
        description: closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open
        required: false
        schema:
          type: string
          description: closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open
          enum:
          - auto
          - closed
          - open
          - terrain
          x-default: auto
        x-group: Mesh
      - name: outliers
        in: query
        description: auto drops and counts stray points, and those that the file marks as noise; keep uses every point
        required: false
        schema:
          type: string
          description: auto drops and counts stray points, and those that the file marks as noise; keep uses every point
          enum:
          - auto
          - keep
          x-default: auto
        x-group: Mesh
      - name: max_faces
        in: query
        description: Simplify the mesh to at most this many faces
        required: false
        schema:
          type: integer
          description: Simplify the mesh to at most this many faces
          maximum: 4294967295
          minimum: 3
        x-group: Mesh
      - name: max_error
        in: query
        description: Simplify the mesh as far as keeps it within this distance of the full one, both ways
        required: false
        schema:
          type: number
          description: Simplify the mesh as far as keeps it within this distance of the full one, both ways
          exclusiveMinimum: 0
        x-group: Mesh
      - name: reference
        in: query
        description: The id of an earlier job to compare the mesh with
        required: false
        schema:
          type: string
          description: The id of an earlier job to compare the mesh with
          maxLength: 512
        x-group: Comparison
      - name: fit
        in: query
        description: rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system
        required: false
        schema:
          type: string
          description: rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system
          enum:
          - auto
          - rigid
          - none
          x-default: auto
        x-group: Comparison
      - name: tolerance
        in: query
        description: The deviation from the reference that still counts as within
        required: false
        schema:
          type: number
          description: The deviation from the reference that still counts as within
          exclusiveMinimum: 0
        x-group: Comparison
      - name: refine
        in: query
        description: false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail
        required: false
        schema:
          type: boolean
          description: false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail
          x-default: true
        x-group: Method
      - name: algorithm
        in: query
        description: split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1
        required: false
        schema:
          type: string
          description: split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1
          enum:
          - split
          - averaged
          x-default: split
        x-group: Method
      - name: p
        in: query
        description: The exponent of the distance in the energy
        required: false
        schema:
          type: number
          description: The exponent of the distance in the energy
          maximum: 10
          minimum: 0.1
          x-default: 2.0
        x-group: Method
      - name: tau
        in: query
        description: The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows the cell size if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows the cell size if not given
          maxItems: 32
          minItems: 1
        style: form
        explode: false
        x-group: Method
      - name: init
        in: query
        description: 'The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the domain''s centre'
        required: false
        schema:
          type: string
          description: 'The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the domain''s centre'
          maxLength: 512
          x-default: auto
        x-group: Method
      - name: distance
        in: query
        description: 'How the distance to the cloud is found: exactly, or by the paper''s Lax-Friedrichs fast sweeping'
        required: false
        schema:
          type: string
          description: 'How the distance to the cloud is found: exactly, or by the paper''s Lax-Friedrichs fast sweeping'
          enum:
          - exact
          - sweep
          x-default: exact
        x-group: Method
      - name: domain
        in: query
        description: The low and high end of the grid, the same on every axis; the cloud plus a margin if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: The low and high end of the grid, the same on every axis; the cloud plus a margin if not given
          maxItems: 2
          minItems: 2
        style: form
        explode: false
        x-group: Method
      - name: max_iterations
        in: query
        description: The most thresholding steps at one tau; reaching it gives a warning
        required: false
        schema:
          type: integer
          description: The most thresholding steps at one tau; reaching it gives a warning
          maximum: 1000000
          minimum: 1
          x-default: 1000
        x-group: Method
      - name: Idempotency-Key
        in: header
        description: Repeating a request with the same key returns what the first one made, for as long as that exists
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      - name: upload
        in: query
        description: The id of a finished resumable upload, in place of a body
        required: false
        schema:
          type: string
          format: uuid
      - name: parts
        in: query
        description: 'The files that a raw body or a resumable upload holds end to end: a JSON array of UploadPart'
        required: false
        schema:
          type: string
      - name: Content-Disposition
        in: header
        description: 'Names a raw upload: attachment; filename="scan.laz"'
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/octet-stream:
            schema:
              type: string
              format: binary
          multipart/form-data:
            schema:
              type: object
              required:
              - cloud
              properties:
                cloud:
                  oneOf:
                  - type: string
                    format: binary
                  description: Repeat it for each view.
                reference:
                  oneOf:
                  - type: string
                    format: binary
                  description: A mesh to compare with, in STL, PLY, OBJ or OFF.
                params:
                  $ref: '#/components/schemas/Params'
        required: false
      responses:
        '202':
          description: The job
          headers:
            Location:
              schema:
                type: string
              description: The job's path
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '400':
          description: The request is malformed
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such resumable upload, or no such job to compare with
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The upload stalled
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The resumable upload is not finished, or the job to compare with has no mesh
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The upload is larger than the limit
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The file's format or the content encoding is not supported
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '429':
          description: The queue is full
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The disk is full, or the key has used its share
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - Jobs
      summary: Get a job
      operationId: get_job
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: wait
        in: query
        description: Hold the reply until the job ends, for at most this many seconds and at most 50
        required: false
        schema:
          type: number
          format: double
          maximum: 60
          minimum: 0
      responses:
        '200':
          description: The job
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - Jobs
      summary: Delete a job
      description: Stops the job if it is running, and removes it with its files.
      operationId: delete_job
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: The job is gone
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/events:
    get:
      tags:
      - Jobs
      summary: Follow a job
      description: |-
        `state` carries the whole job: first as it is now, then at each change of state or attempt. `progress` carries its
        `progress`, and `energy` one step of the trace, which starts over with each attempt. The stream ends after the
        `state` that is final, or after `deleted`. If it ends before that, connect again with `Last-Event-ID`. An
        `EventSource` does so after the end too, and is then stopped by a 204.
      operationId: follow_job
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: Last-Event-ID
        in: header
        description: Skip the steps up to this event
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The events
          content:
            text/event-stream: {}
        '204':
          description: Last-Event-ID is that of the final state
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/cancel:
    post:
      tags:
      - Jobs
      summary: Cancel a job
      description: The job is `cancelled` when the reply is sent, and its worker stops within a second. Cancelling again is harmless.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The cancelled job
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has succeeded or failed
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/rerun:
    post:
      tags:
      - Jobs
      summary: Run a job's cloud again
      description: |-
        The new job has the first one's parameters, with the changes given in the query or the body. An empty value or null
        clears a parameter. It shares the cloud, which stays until the last job that uses it is deleted.
      operationId: rerun_job
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: label
        in: query
        description: Free text, by which jobs can be listed
        required: false
        schema:
          type: string
          description: Free text, by which jobs can be listed
          maxLength: 256
        x-group: Job
      - name: webhook
        in: query
        description: An http or https URL that is told when the job ends
        required: false
        schema:
          type: string
          description: An http or https URL that is told when the job ends
          maxLength: 2048
        x-group: Job
      - name: format
        in: query
        description: The cloud's file format; found from the content if not given
        required: false
        schema:
          type: string
          description: The cloud's file format; found from the content if not given
          enum:
          - ply
          - las
          - laz
          - e57
          - pcd
          - pts
          - ptx
          - text
          - obj
          - off
          - stl
          - npy
          - json
        x-group: Input
      - name: columns
        in: query
        description: 'Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as 2,3,4'
        required: false
        schema:
          type: string
          description: 'Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as 2,3,4'
          maxLength: 512
        x-group: Input
      - name: viewpoint
        in: query
        description: Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it
        required: false
        schema:
          type: array
          items:
            type: number
          description: Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it
          maxItems: 3
          minItems: 2
        style: form
        explode: false
        x-group: Input
      - name: normals
        in: query
        description: auto takes the file's normals as evidence that the points can overrule; ignore leaves them out
        required: false
        schema:
          type: string
          description: auto takes the file's normals as evidence that the points can overrule; ignore leaves them out
          enum:
          - auto
          - ignore
          x-default: auto
        x-group: Input
      - name: poses
        in: query
        description: For each cloud, the row-major 4×4 matrix from its frame to the common one
        required: false
        schema:
          type: string
        x-group: Input
      - name: crop
        in: query
        description: Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses
        required: false
        schema:
          type: array
          items:
            type: number
          description: Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses
          maxItems: 6
          minItems: 4
        style: form
        explode: false
        x-group: Input
      - name: classes
        in: query
        description: Only the points of these LAS classes, such as 2,6; all but noise if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: Only the points of these LAS classes, such as 2,6; all but noise if not given
          maxItems: 256
          minItems: 1
        style: form
        explode: false
        x-group: Input
      - name: unit
        in: query
        description: The unit of the coordinates, in place of what the file says; it changes no number
        required: false
        schema:
          type: string
          description: The unit of the coordinates, in place of what the file says; it changes no number
          enum:
          - mm
          - cm
          - m
          - in
          - ft
          - us-ft
        x-group: Input
      - name: align
        in: query
        description: refine moves views that nearly agree onto each other, with the least motion overall
        required: false
        schema:
          type: string
          description: refine moves views that nearly agree onto each other, with the least motion overall
          enum:
          - none
          - refine
          x-default: none
        x-group: Scene
      - name: base
        in: query
        description: 'The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved'
        required: false
        schema:
          type: string
          description: 'The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved'
          x-default: none
        x-group: Scene
      - name: boundary
        in: query
        description: 'A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe'
        required: false
        schema:
          type: string
          description: 'A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe'
        x-group: Scene
      - name: resolution
        in: query
        description: Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given
        required: false
        schema:
          type: integer
          description: Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given
          maximum: 65536
          minimum: 8
        x-group: Mesh
      - name: cell_size
        in: query
        description: The same choice as resolution, as a length in the cloud's units
        required: false
        schema:
          type: number
          description: The same choice as resolution, as a length in the cloud's units
          exclusiveMinimum: 0
        x-group: Mesh
      - name: surface
        in: query
        description: closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open
        required: false
        schema:
          type: string
          description: closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open
          enum:
          - auto
          - closed
          - open
          - terrain
          x-default: auto
        x-group: Mesh
      - name: outliers
        in: query
        description: auto drops and counts stray points, and those that the file marks as noise; keep uses every point
        required: false
        schema:
          type: string
          description: auto drops and counts stray points, and those that the file marks as noise; keep uses every point
          enum:
          - auto
          - keep
          x-default: auto
        x-group: Mesh
      - name: max_faces
        in: query
        description: Simplify the mesh to at most this many faces
        required: false
        schema:
          type: integer
          description: Simplify the mesh to at most this many faces
          maximum: 4294967295
          minimum: 3
        x-group: Mesh
      - name: max_error
        in: query
        description: Simplify the mesh as far as keeps it within this distance of the full one, both ways
        required: false
        schema:
          type: number
          description: Simplify the mesh as far as keeps it within this distance of the full one, both ways
          exclusiveMinimum: 0
        x-group: Mesh
      - name: reference
        in: query
        description: The id of an earlier job to compare the mesh with
        required: false
        schema:
          type: string
          description: The id of an earlier job to compare the mesh with
          maxLength: 512
        x-group: Comparison
      - name: fit
        in: query
        description: rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system
        required: false
        schema:
          type: string
          description: rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system
          enum:
          - auto
          - rigid
          - none
          x-default: auto
        x-group: Comparison
      - name: tolerance
        in: query
        description: The deviation from the reference that still counts as within
        required: false
        schema:
          type: number
          description: The deviation from the reference that still counts as within
          exclusiveMinimum: 0
        x-group: Comparison
      - name: refine
        in: query
        description: false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail
        required: false
        schema:
          type: boolean
          description: false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail
          x-default: true
        x-group: Method
      - name: algorithm
        in: query
        description: split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1
        required: false
        schema:
          type: string
          description: split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1
          enum:
          - split
          - averaged
          x-default: split
        x-group: Method
      - name: p
        in: query
        description: The exponent of the distance in the energy
        required: false
        schema:
          type: number
          description: The exponent of the distance in the energy
          maximum: 10
          minimum: 0.1
          x-default: 2.0
        x-group: Method
      - name: tau
        in: query
        description: The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows the cell size if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows the cell size if not given
          maxItems: 32
          minItems: 1
        style: form
        explode: false
        x-group: Method
      - name: init
        in: query
        description: 'The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the domain''s centre'
        required: false
        schema:
          type: string
          description: 'The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the domain''s centre'
          maxLength: 512
          x-default: auto
        x-group: Method
      - name: distance
        in: query
        description: 'How the distance to the cloud is found: exactly, or by the paper''s Lax-Friedrichs fast sweeping'
        required: false
        schema:
          type: string
          description: 'How the distance to the cloud is found: exactly, or by the paper''s Lax-Friedrichs fast sweeping'
          enum:
          - exact
          - sweep
          x-default: exact
        x-group: Method
      - name: domain
        in: query
        description: The low and high end of the grid, the same on every axis; the cloud plus a margin if not given
        required: false
        schema:
          type: array
          items:
            type: number
          description: The low and high end of the grid, the same on every axis; the cloud plus a margin if not given
          maxItems: 2
          minItems: 2
        style: form
        explode: false
        x-group: Method
      - name: max_iterations
        in: query
        description: The most thresholding steps at one tau; reaching it gives a warning
        required: false
        schema:
          type: integer
          description: The most thresholding steps at one tau; reaching it gives a warning
          maximum: 1000000
          minimum: 1
          x-default: 1000
        x-group: Method
      - name: Idempotency-Key
        in: header
        description: Repeating a request with the same key returns what the first one made, for as long as that exists
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Params'
        required: false
      responses:
        '202':
          description: The new job
          headers:
            Location:
              schema:
                type: string
              description: The job's path
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '400':
          description: The request is malformed
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '408':
          description: The body stalled
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job to compare with has no mesh
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '429':
          description: The queue is full
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The disk is full, or the key has used its share
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/webhook-secret:
    get:
      tags:
      - Jobs
      summary: Get the webhook secret
      description: Each key's name has its own, the same on every replica.
      operationId: get_webhook_secret
      responses:
        '200':
          description: The secret
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/WebhookSecret'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/uploads:
    post:
      tags:
      - Uploads
      summary: Begin a resumable upload
      description: |-
        Send the bytes with `PATCH`, then make a job with `POST /v1/jobs?upload=ID`. With the same `Idempotency-Key` the
        first upload is returned, for as long as it exists.
      operationId: create_upload
      parameters:
      - name: Tus-Resumable
        in: header
        description: The protocol's version
        required: true
        schema:
          type: string
          default: 1.0.0
          pattern: ^1\.0\.0$
      - name: Idempotency-Key
        in: header
        description: Repeating a request with the same key returns what the first one made, for as long as that exists
        required: false
        schema:
          type: string
          maxLength: 255
          minLength: 1
      - name: Upload-Length
        in: header
        description: The file's length in bytes
        required: true
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: Upload-Metadata
        in: header
        description: 'Names the file: `filename`, a space, and the name in Base64'
        required: false
        schema:
          type: string
      responses:
        '201':
          description: The upload
          headers:
            Location:
              schema:
                type: string
              description: The upload's path, which ends in its id
            Upload-Expires:
              schema:
                type: string
            Upload-Offset:
              schema:
                type: integer
                format: int64
                minimum: 0
        '400':
          description: A header is missing or malformed
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: Tus-Resumable is missing, or names another version
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The upload is larger than the limit
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '429':
          description: The key has too many uploads that have made no job
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The disk is full, or the key has used its share
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    options:
      tags:
      - Uploads
      summary: Ask what the service supports of tus
      operationId: describe_uploads
      responses:
        '204':
          description: The version, the extensions and the largest upload
          headers:
            Tus-Extension:
              schema:
                type: string
            Tus-Max-Size:
              schema:
                type: integer
                format: int64
                minimum: 0
            Tus-Version:
              schema:
                type: string
  /v1/uploads/{upload}:
    delete:
      tags:
      - Uploads
      summary: End an upload
      description: Its bytes are removed, unless a job has been made of them.
      operationId: delete_upload
      parameters:
      - name: upload
        in: path
        description: The upload's id
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: The protocol's version
        required: true
        schema:
          type: string
          default: 1.0.0
          pattern: ^1\.0\.0$
      responses:
        '204':
          description: The upload is gone
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: Tus-Resumable is missing, or names another version
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    head:
      tags:
      - Uploads
      summary: Ask how far an upload has come
      operationId: get_upload
      parameters:
      - name: upload
        in: path
        description: The upload's id
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: The protocol's version
        required: true
        schema:
          type: string
          default: 1.0.0
          pattern: ^1\.0\.0$
      responses:
        '200':
          description: Continue from Upload-Offset
          headers:
            Upload-Expires:
              schema:
                type: string
            Upload-Length:
              schema:
                type: integer
                format: int64
                minimum: 0
            Upload-Offset:
              schema:
                type: integer
                format: int64
                minimum: 0
        '401':
          description: The key is missing or wrong
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
        '404':
          description: There is no such thing, or it belongs to another key
        '412':
          description: Tus-Resumable is missing, or names another version
        '422':
          description: A parameter or the cloud is refused
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
      security:
      - key: []
      - {}
    patch:
      tags:
      - Uploads
      summary: Continue an upload
      description: |-
        Whatever arrives is kept, also if the request then breaks off. Of a body in gzip nothing is kept until its checksum
        has been seen to be right.
      operationId: continue_upload
      parameters:
      - name: upload
        in: path
        description: The upload's id
        required: true
        schema:
          type: string
          format: uuid
      - name: Tus-Resumable
        in: header
        description: The protocol's version
        required: true
        schema:
          type: string
          default: 1.0.0
          pattern: ^1\.0\.0$
      - name: Upload-Offset
        in: header
        description: Where in the file the body belongs
        required: true
        schema:
          type: integer
          format: int64
          minimum: 0
      requestBody:
        content:
          application/offset+octet-stream:
            schema:
              type: string
              format: binary
        required: true
      responses:
        '204':
          description: The body is durable
          headers:
            Upload-Expires:
              schema:
                type: string
            Upload-Offset:
              schema:
                type: integer
                format: int64
                minimum: 0
        '400':
          description: The request is malformed
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The upload is not at this offset; ask with HEAD
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: Tus-Resumable is missing, or names another version
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '413':
          description: The body reaches beyond Upload-Length
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '415':
          description: The body has another content type
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The body stalled, or the database or the store is away; ask with HEAD, and go on
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '507':
          description: The disk is full
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/mesh:
    get:
      tags:
      - Results
      summary: Download the mesh
      description: An STL that is not recentred has a `Heatwrap-Warning` header with the code of each of the job's `stl_warnings`.
      operationId: get_mesh
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: In 3-D ply (the default), obj, stl, glb, landxml or json; in 2-D svg (the default), geojson, dxf, obj or json
        required: false
        schema:
          $ref: '#/components/schemas/MeshFormat'
      - name: recentre
        in: query
        description: Move the centre of the mesh's bounds to the origin, so that STL can hold survey coordinates
        required: false
        schema:
          type: boolean
      - name: unit
        in: query
        description: Convert every length to this unit, from the job's cloud.unit
        required: false
        schema:
          $ref: '#/components/schemas/Unit'
      - name: up
        in: query
        description: 'y turns a z-up mesh, as glTF expects: (x, y, z) becomes (x, z, -y)'
        required: false
        schema:
          type: string
          pattern: ^[yz]$
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The file, with its name and an ETag
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
            model/obj:
              schema:
                type: string
                format: binary
            model/stl:
              schema:
                type: string
                format: binary
            model/gltf-binary:
              schema:
                type: string
                format: binary
            application/json:
              schema:
                type: object
            image/svg+xml:
              schema:
                type: string
                format: binary
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            application/xml:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
            model/obj:
              schema:
                type: string
                format: binary
            model/stl:
              schema:
                type: string
                format: binary
            model/gltf-binary:
              schema:
                type: string
                format: binary
            application/json:
              schema:
                type: object
            image/svg+xml:
              schema:
                type: string
                format: binary
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            application/xml:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/section:
    get:
      tags:
      - Results
      summary: Cut the mesh with a plane
      operationId: get_section
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: plane
        in: query
        description: The a,b,c,d of ax + by + cz + d = 0
        required: true
        schema:
          type: string
        example: 0,0,1,-0.5
      - name: format
        in: query
        description: json (the default) has the curves and their measures; svg, geojson, dxf and obj draw them in the plane
        required: false
        schema:
          $ref: '#/components/schemas/MeshFormat'
      - name: recentre
        in: query
        description: Move the curves as the mesh's download moves the mesh
        required: false
        schema:
          type: boolean
      - name: unit
        in: query
        description: Convert the curves to this unit; plane stays in the cloud's
        required: false
        schema:
          $ref: '#/components/schemas/Unit'
      - name: up
        in: query
        description: y turns the JSON as it turns the mesh
        required: false
        schema:
          type: string
          pattern: ^[yz]$
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The curves
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Section'
            image/svg+xml:
              schema:
                type: string
                format: binary
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            model/obj:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Section'
            image/svg+xml:
              schema:
                type: string
                format: binary
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            model/obj:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/raster:
    get:
      tags:
      - Results
      summary: Get the heights as a GeoTIFF
      description: Each pixel has the value at its centre, on the highest surface there, and -9999 where there is none.
      operationId: get_raster
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: pixel
        in: query
        description: The side of a pixel, in the cloud's units
        required: true
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
        example: 0.5
      - name: value
        in: query
        description: height (the default), or deviation for the change from the job's reference
        required: false
        schema:
          type: string
          pattern: ^(height|deviation)$
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The raster
          content:
            image/tiff:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            image/tiff:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/contours:
    get:
      tags:
      - Results
      summary: Get contours
      description: One line for each curve at a multiple of the interval, lowest first, with the higher ground on its left.
      operationId: get_contours
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: interval
        in: query
        description: The height between contours
        required: true
        schema:
          type: number
          format: double
          exclusiveMinimum: 0
        example: 1.0
      - name: format
        in: query
        description: geojson (the default), in which each line has an `elevation`, or dxf
        required: false
        schema:
          type: string
          pattern: ^(geojson|dxf)$
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The lines
          content:
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            application/geo+json:
              schema:
                type: object
            image/vnd.dxf:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/preview.png:
    get:
      tags:
      - Results
      summary: Get a picture of the mesh
      operationId: get_preview
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: size
        in: query
        description: The width in pixels, 960 if not given; the height is three quarters of it
        required: false
        schema:
          type: integer
          format: int32
          maximum: 2048
          minimum: 64
      - name: deviation
        in: query
        description: 'Colour it by the deviation from the job''s reference: green within tolerance, red outside, blue inside'
        required: false
        schema:
          type: boolean
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The picture
          content:
            image/png:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            image/png:
              schema:
                type: string
                format: binary
            application/octet-stream:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '409':
          description: The job has not succeeded
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/energy:
    get:
      tags:
      - Results
      summary: Get the energy trace
      description: One entry for each thresholding step so far, also while the job runs and after it has failed.
      operationId: get_energy
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: json if not given
        required: false
        schema:
          type: string
          enum:
          - json
          - csv
          - svg
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The trace
          content:
            text/csv:
              schema:
                type: string
            application/json:
              schema:
                $ref: '#/components/schemas/Trace'
            image/svg+xml:
              schema:
                type: string
        '206':
          description: The bytes that Range asks for
          content:
            text/csv:
              schema:
                type: string
            application/json:
              schema:
                $ref: '#/components/schemas/Trace'
            image/svg+xml:
              schema:
                type: string
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/cloud:
    get:
      tags:
      - Results
      summary: Download the cloud
      description: One file of the upload, byte for byte.
      operationId: get_cloud
      parameters:
      - name: id
        in: path
        description: The job's id
        required: true
        schema:
          type: string
          format: uuid
      - name: number
        in: query
        description: Which of the job's upload.parts, counted from 1; the first cloud if not given
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      - name: Range
        in: header
        description: One range of bytes, such as bytes=5000-
        required: false
        schema:
          type: string
      - name: If-Range
        in: header
        description: Send the range only if this is the ETag, and otherwise the whole file
        required: false
        schema:
          type: string
      - name: If-Match
        in: header
        description: Refuse unless this is the ETag
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: Send nothing if this is the ETag
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The file
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
        '206':
          description: The bytes that Range asks for
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
        '304':
          description: If-None-Match holds the ETag
        '401':
          description: The key is missing or wrong
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '403':
          description: The request comes from a page of another origin, or under a foreign host name
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '404':
          description: There is no such thing, or it belongs to another key
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '412':
          description: If-Match does not hold the ETag
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '416':
          description: The range lies beyond the file
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '422':
          description: A parameter or the cloud is refused
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        '503':
          description: The database or the store is away, or the replica is overloaded
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /openapi.yaml:
    get:
      tags:
      - Operations
      summary: This document
      operationId: get_specification
      responses:
        '200':
          description: OpenAPI 3.1
          content:
            application/yaml: {}
            application/octet-stream:
              schema:
                type: string
                format: binary
  /openapi.json:
    get:
      tags:
      - Operations
      summary: This document as JSON
      operationId: get_specification_json
      responses:
        '200':
          description: OpenAPI 3.1
          content:
            application/json:
              schema:
                type: object
  /healthz:
    get:
      tags:
      - Operations
      summary: Liveness
      description: Answers as long as the process runs, even while the database or the store is away.
      operationId: get_liveness
      responses:
        '200':
          description: The process is alive
          content:
            text/plain:
              schema:
                type: string
  /readyz:
    get:
      tags:
      - Operations
      summary: Readiness
      operationId: get_readiness
      responses:
        '200':
          description: The database takes writes and the store answers
          content:
            text/plain:
              schema:
                type: string
        '503':
          description: One of them does not, or the replica is stopping
          headers:
            Retry-After:
              schema:
                type: integer
                format: int32
                minimum: 0
              description: Seconds to wait
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /metrics:
    get:
      tags:
      - Operations
      summary: Metrics for Prometheus
      operationId: get_metrics
      responses:
        '200':
          description: The metrics
          content:
            text/plain:
              schema:
                type: string
            application/openmetrics-text:
              schema:
                type: string
components:
  schemas:
    Alignment:
      type: object
      description: What alignment did to one view.
      required:
      - matrix
      properties:
        matrix:
          $ref: '#/components/schemas/Pose'
          description: The motion that was applied to it, after any poses.
        before:
          type:
          - number
          - 'null'
          format: double
          description: Its mean distance from the other views before that. Null if it overlaps none.
        after:
          type:
          - number
          - 'null'
          format: double
          description: The same afterwards.
    Bounds:
      type: object
      description: A box along the axes.
      required:
      - min
      - max
      properties:
        min:
          type: array
          items:
            type: number
            format: double
          description: The least coordinate on each axis.
        max:
          type: array
          items:
            type: number
            format: double
          description: The greatest coordinate on each axis.
    ClassCount:
      type: object
      description: How many records have one class.
      required:
      - class
      - points
      properties:
        class:
          type: integer
          format: int32
          description: By ASPRS's numbers, in which 2 is the ground.
          minimum: 0
        points:
          type: integer
          format: int64
          description: The number of records.
          minimum: 0
    Cloud:
      type: object
      description: What a file held.
      required:
      - format
      - dimension
      - points
      - skipped
      - colour
      - bounds
      properties:
        format:
          $ref: '#/components/schemas/CloudFormat'
          description: The file's format, inside any gzip; of several files, the first one's.
        dimension:
          type: integer
          description: 2 or 3.
          minimum: 0
        points:
          type: integer
          format: int64
          description: The valid points, duplicates included; for STL, the distinct vertices.
          minimum: 0
        skipped:
          type: integer
          format: int64
          description: The records that were not finite or were malformed, and those that the file marks as invalid, missing or noise.
          minimum: 0
        excluded:
          type: integer
          format: int64
          description: The valid records that `crop` or `classes` left out.
          minimum: 0
        colour:
          type: boolean
          description: Whether the points have colour.
        classes:
          type: array
          items:
            $ref: '#/components/schemas/ClassCount'
          description: The classes that the records have, those that were left out included. Empty if they have none.
        views:
          type: integer
          description: How many sensor positions are known.
          minimum: 0
        crs:
          type:
          - string
          - 'null'
          description: 'The reference system that the file names: `EPSG:` and its code, or else its WKT. Null if a pose moved the points.'
        unit:
          oneOf:
          - type: 'null'
          - $ref: '#/components/schemas/Unit'
            description: The unit of the coordinates. Null if it is not given, or if the axes differ.
        bounds:
          $ref: '#/components/schemas/Bounds'
          description: The box around the valid points.
    CloudFormat:
      type: string
      description: A point cloud's file format.
      enum:
      - ply
      - las
      - laz
      - e57
      - pcd
      - pts
      - ptx
      - text
      - obj
      - off
      - stl
      - npy
      - json
    Comparison:
      type: object
      description: 'The signed distance from the mesh to the reference: positive outside the reference, and weighted by the mesh''s area.'
      required:
      - min
      - max
      - mean
      - rms
      - p95
      - transform
      - fit_failed
      properties:
        min:
          type: number
          format: double
          description: 'The least distance: the deepest dent.'
        max:
          type: number
          format: double
          description: 'The greatest distance: the highest bump.'
        mean:
          type: number
          format: double
          description: The mean.
        rms:
          type: number
          format: double
          description: The root of the mean square.
        p95:
          type: number
          format: double
          description: The 95th percentile of its size.
        within:
          type:
          - number
          - 'null'
          format: double
          description: The share of the area within `tolerance`. Null if none was given.
        transform:
          $ref: '#/components/schemas/Pose'
          description: The motion that was applied to the reference.
        fit_failed:
          type: boolean
          description: Whether no pose lays the reference on the mesh, so that the figures are those of a poor fit.
        overlap:
          type:
          - number
          - 'null'
          format: double
          description: Between two terrains, the share of the mesh's plan that was compared. Their distances are then vertical.
        cut:
          type:
          - number
          - 'null'
          format: double
          description: Between two terrains, the volume below the reference.
        fill:
          type:
          - number
          - 'null'
          format: double
          description: Between two terrains, the volume above the reference.
    Curve:
      type: object
      description: One curve of a section. Seen from the side of the plane's normal, the inside is on its left.
      required:
      - closed
      - length
      - hole
      - points
      properties:
        closed:
          type: boolean
          description: Whether its last point joins its first, which is not repeated.
        length:
          type: number
          format: double
          description: Its length.
        area:
          type:
          - number
          - 'null'
          format: double
          description: The area that it encloses. Null if it is open.
        hole:
          type: boolean
          description: Whether what it encloses is a hole in the material.
        points:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: Its points, in the mesh's frame.
    Delivery:
      type: object
      description: How the delivery of a job's webhook stands.
      required:
      - pending
      - tries
      - error
      properties:
        pending:
          type: boolean
          description: Whether another try is to come.
        tries:
          type: integer
          format: int64
          minimum: 0
        error:
          type:
          - string
          - 'null'
          description: Why the last try failed; null before the first and after one that succeeded.
    Deviation:
      type: object
      description: A summary of distances.
      required:
      - mean
      - p95
      - max
      properties:
        mean:
          type: number
          format: double
          description: The mean.
        p95:
          type: number
          format: double
          description: The 95th percentile.
        max:
          type: number
          format: double
          description: The largest.
    Failure:
      type: object
      description: Why a job failed.
      required:
      - code
      - detail
      properties:
        code:
          type: string
          description: A stable name for the kind of failure.
        detail:
          type: string
          description: The cause and the remedy.
        remedies:
          type: array
          items:
            $ref: '#/components/schemas/Remedy'
          description: What to try, for programs. Each is an alternative.
    Holds:
      type: string
      description: What a file is to its job.
      enum:
      - cloud
      - reference
    Job:
      type: object
      description: One reconstruction, of one cloud or of several views.
      required:
      - id
      - label
      - rerun_of
      - state
      - attempt
      - created_at
      - started_at
      - finished_at
      - params
      - progress
      - upload
      - cloud
      - result
      - warnings
      - error
      - webhook
      properties:
        id:
          type: string
          format: uuid
        label:
          type:
          - string
          - 'null'
          description: The `label` parameter.
        rerun_of:
          type:
          - string
          - 'null'
          format: uuid
          description: The job that this one is a rerun of, which may since have been deleted.
        state:
          $ref: '#/components/schemas/State'
        attempt:
          type: integer
          format: int64
          description: 0 until the job first runs, then 1; it rises each time that the job has to start again.
          minimum: 0
        created_at:
          type: string
          format: date-time
        started_at:
          type:
          - string
          - 'null'
          format: date-time
          description: When the present attempt began.
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
        params:
          $ref: '#/components/schemas/Params'
          description: The parameters that were given.
        progress:
          $ref: '#/components/schemas/Progress'
        upload:
          $ref: '#/components/schemas/Upload'
        cloud:
          oneOf:
          - type: 'null'
          - $ref: '#/components/schemas/Cloud'
            description: Null until the cloud has been read.
        result:
          oneOf:
          - type: 'null'
          - $ref: '#/components/schemas/Measurements'
            description: Null unless the job succeeded.
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
        stl_warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
          description: Doubts that concern only the mesh as STL. Their remedies are parameters of that download.
        error:
          oneOf:
          - type: 'null'
          - $ref: '#/components/schemas/Failure'
            description: Null unless the job failed.
        webhook:
          oneOf:
          - type: 'null'
          - $ref: '#/components/schemas/Delivery'
            description: Null unless the `webhook` parameter was given.
    Measurements:
      allOf:
      - $ref: '#/components/schemas/Measures'
        description: What the reconstruction measured.
      - type: object
        properties:
          box:
            oneOf:
            - type: 'null'
            - $ref: '#/components/schemas/OrientedBox'
              description: The smallest box around the mesh, upright on the base if there is one. Null in jobs of version 0.1.
          parts:
            type: array
            items:
              $ref: '#/components/schemas/Part'
            description: The 32 parts of greatest area, largest first. Empty in jobs of version 0.1.
          base:
            oneOf:
            - type: 'null'
            - $ref: '#/components/schemas/Plane'
              description: The plane that the things stand on, with its normal towards them. Null if there is none.
          alignment:
            type:
            - array
            - 'null'
            items:
              $ref: '#/components/schemas/Alignment'
            description: What happened to each view, in the order of the files and of their scans. Null unless `align` is `refine`.
          comparison:
            oneOf:
            - type: 'null'
            - $ref: '#/components/schemas/Comparison'
              description: How the mesh differs from the reference. Null if there is none.
      description: What a job measured. Lengths are in the cloud's units.
    Measures:
      type: object
      description: What was measured on the mesh. Lengths are in the cloud's units.
      required:
      - surface
      - vertices
      - faces
      - components
      - watertight
      - area
      - cell_size
      - iterations
      - converged
      - outliers
      - deviation
      - coverage
      - filled
      - seconds
      properties:
        surface:
          $ref: '#/components/schemas/SurfaceKind'
          description: The kind of surface that was asked for or chosen.
        vertices:
          type: integer
          format: int64
          description: The number of vertices.
          minimum: 0
        faces:
          type: integer
          format: int64
          description: The number of triangles; in 2-D, of segments.
          minimum: 0
        components:
          type: integer
          format: int64
          description: The number of connected parts.
          minimum: 0
        handles:
          type: integer
          format: int64
          description: 'The genus of all parts together: how many tunnels pass through them. Zero in 2-D, and for jobs from before it was measured.'
          minimum: 0
        watertight:
          type: boolean
          description: Whether the mesh is closed, manifold and faces outward.
        area:
          type: number
          format: double
          description: The surface's area; in 2-D, the curve's length.
        volume:
          type:
          - number
          - 'null'
          format: double
          description: The enclosed volume; in 2-D, the enclosed area. Null unless the mesh is watertight.
        cell_size:
          type: number
          format: double
          description: The side of the finest cells.
        iterations:
          type: integer
          format: int32
          description: The number of thresholding steps.
          minimum: 0
        converged:
          type: boolean
          description: Whether thresholding came to rest within `max_iterations` at every tau.
        outliers:
          type: integer
          format: int64
          description: The number of points left out as outliers.
          minimum: 0
        flakes:
          type: integer
          format: int64
          description: The number of loose parts that were left out because hardly any point lay on them.
          minimum: 0
        deviation:
          $ref: '#/components/schemas/Deviation'
          description: |-
            The distance from the kept points to the mesh. The largest is that of them all, and the rest come from an even
            sample of 16,384 or more.
        coverage:
          type: number
          format: double
          description: The share of the kept points that lie on the mesh.
        filled:
          type: number
          format: double
          description: The share of the mesh's area that no point supports.
        seconds:
          $ref: '#/components/schemas/Seconds'
          description: The time that each stage took.
    MeshFormat:
      type: string
      description: A mesh's file format.
      enum:
      - ply
      - obj
      - stl
      - glb
      - json
      - svg
      - geojson
      - dxf
      - landxml
    OrientedBox:
      type: object
      description: A box at any tilt. In 2-D it is a rectangle, and each list has two entries.
      required:
      - sides
      - centre
      - axes
      properties:
        sides:
          type: array
          items:
            type: number
            format: double
          description: The lengths of its sides, longest first.
        centre:
          type: array
          items:
            type: number
            format: double
          description: Its centre.
        axes:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: The unit direction of each side.
    Page:
      type: object
      description: Some jobs, newest first.
      required:
      - jobs
      - next
      properties:
        jobs:
          type: array
          items:
            $ref: '#/components/schemas/Job'
        next:
          type:
          - string
          - 'null'
          description: The `cursor` of the next page; null on the last.
    Params:
      type: object
      description: A job's parameters. Lengths are in the cloud's units.
      properties:
        label:
          type: string
          description: Free text, by which jobs can be listed
          maxLength: 256
        webhook:
          type: string
          description: An http or https URL that is told when the job ends
          maxLength: 2048
        format:
          type: string
          description: The cloud's file format; found from the content if not given
          enum:
          - ply
          - las
          - laz
          - e57
          - pcd
          - pts
          - ptx
          - text
          - obj
          - off
          - stl
          - npy
          - json
        columns:
          type: string
          description: 'Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as 2,3,4'
          maxLength: 512
        viewpoint:
          type: array
          items:
            type: number
          description: Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it
          maxItems: 3
          minItems: 2
        normals:
          type: string
          description: auto takes the file's normals as evidence that the points can overrule; ignore leaves them out
          enum:
          - auto
          - ignore
          x-default: auto
        poses:
          type: array
          items:
            type: array
            items:
              type: number
            maxItems: 16
            minItems: 16
          description: For each cloud, the row-major 4×4 matrix from its frame to the common one
        crop:
          type: array
          items:
            type: number
          description: Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses
          maxItems: 6
          minItems: 4
        classes:
          type: array
          items:
            type: number
          description: Only the points of these LAS classes, such as 2,6; all but noise if not given
          maxItems: 256
          minItems: 1
        unit:
          type: string
          description: The unit of the coordinates, in place of what the file says; it changes no number
          enum:
          - mm
          - cm
          - m
          - in
          - ft
          - us-ft
        align:
          type: string
          description: refine moves views that nearly agree onto each other, with the least motion overall
          enum:
          - none
          - refine
          x-default: none
        base:
          type: string
          description: 'The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved'
          x-default: none
        boundary:
          type: string
          description: 'A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe'
        resolution:
          type: integer
          description: Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given
          maximum: 65536
          minimum: 8
        cell_size:
          type: number
          description: The same choice as resolution, as a length in the cloud's units
          exclusiveMinimum: 0
        surface:
          type: string
          description: closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open
          enum:
          - auto
          - closed
          - open
          - terrain
          x-default: auto
        outliers:
          type: string
          description: auto drops and counts stray points, and those that the file marks as noise; keep uses every point
          enum:
          - auto
          - keep
          x-default: auto
        max_faces:
          type: integer
          description: Simplify the mesh to at most this many faces
          maximum: 4294967295
          minimum: 3
        max_error:
          type: number
          description: Simplify the mesh as far as keeps it within this distance of the full one, both ways
          exclusiveMinimum: 0
        reference:
          type: string
          description: The id of an earlier job to compare the mesh with
          maxLength: 512
        fit:
          type: string
          description: rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system
          enum:
          - auto
          - rigid
          - none
          x-default: auto
        tolerance:
          type: number
          description: The deviation from the reference that still counts as within
          exclusiveMinimum: 0
        refine:
          type: boolean
          description: false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail
          x-default: true
        algorithm:
          type: string
          description: split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1
          enum:
          - split
          - averaged
          x-default: split
        p:
          type: number
          description: The exponent of the distance in the energy
          maximum: 10
          minimum: 0.1
          x-default: 2.0
        tau:
          type: array
          items:
            type: number
          description: The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows the cell size if not given
          maxItems: 32
          minItems: 1
        init:
          type: string
          description: 'The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the domain''s centre'
          maxLength: 512
          x-default: auto
        distance:
          type: string
          description: 'How the distance to the cloud is found: exactly, or by the paper''s Lax-Friedrichs fast sweeping'
          enum:
          - exact
          - sweep
          x-default: exact
        domain:
          type: array
          items:
            type: number
          description: The low and high end of the grid, the same on every axis; the cloud plus a margin if not given
          maxItems: 2
          minItems: 2
        max_iterations:
          type: integer
          description: The most thresholding steps at one tau; reaching it gives a warning
          maximum: 1000000
          minimum: 1
          x-default: 1000
      additionalProperties: false
    Part:
      type: object
      description: One connected part of a mesh.
      required:
      - area
      - box
      properties:
        area:
          type: number
          format: double
          description: Its area; in 2-D, its length.
        volume:
          type:
          - number
          - 'null'
          format: double
          description: The volume that it encloses; in 2-D, the area. Null if it is open, or is the wall of a cavity.
        box:
          $ref: '#/components/schemas/OrientedBox'
          description: The smallest box around it, upright on the base if there is one.
    Plane:
      type: array
      items:
        type: number
        format: double
      description: The points with ax + by + cz + d = 0, as [a, b, c, d]. The normal (a, b, c) has unit length.
    Pose:
      type: array
      items:
        type: number
        format: double
      description: A rotation and a shift, as a row-major 4×4 matrix of 16 numbers that multiplies (x, y, z, 1) from the left.
    Problem:
      type: object
      description: Why a request was refused.
      required:
      - title
      - status
      - code
      - detail
      properties:
        title:
          type: string
          description: The status's standard phrase.
        status:
          type: integer
          format: int32
          minimum: 0
        code:
          type: string
          description: A stable name for the kind of problem.
        detail:
          type: string
          description: The cause and the remedy.
        remedies:
          type: array
          items:
            $ref: '#/components/schemas/Remedy'
          description: What to try, for programs. Each is an alternative.
    Progress:
      type: object
      description: How far a job has come.
      required:
      - stage
      - fraction
      properties:
        stage:
          $ref: '#/components/schemas/Stage'
        fraction:
          type: number
          format: double
          description: The share of the whole job that is done, from 0 to 1.
    Remedy:
      type: object
      description: One change that may mend a warning or an error.
      required:
      - action
      - name
      properties:
        action:
          $ref: '#/components/schemas/RemedyAction'
        name:
          type: string
          description: A parameter, or for `raise` a flag of the service.
        value:
          type: string
          description: For `set`, as it is written in a query.
    RemedyAction:
      type: string
      description: |-
        `set` gives a parameter the value, `unset` takes it back, and `choose` leaves its value to the user. `raise` asks the
        operator for a higher limit.
      enum:
      - set
      - unset
      - choose
      - raise
    Seconds:
      type: object
      description: Wall-clock seconds by stage.
      properties:
        read:
          type: number
          format: double
          description: Parsing the file.
          default: 0.0
        prepare:
          type: number
          format: double
          description: Spacing, noise, outliers and the choice of grid.
          default: 0.0
        distance:
          type: number
          format: double
          description: The distance field.
          default: 0.0
        guess:
          type: number
          format: double
          description: The first guess.
          default: 0.0
        threshold:
          type: number
          format: double
          description: Thresholding.
          default: 0.0
        fit:
          type: number
          format: double
          description: The fit to the points.
          default: 0.0
        extract:
          type: number
          format: double
          description: Contouring, trimming and simplifying.
          default: 0.0
        measure:
          type: number
          format: double
          description: Measuring the mesh.
          default: 0.0
        total:
          type: number
          format: double
          description: All of the above.
          default: 0.0
    Section:
      type: object
      description: What a plane cuts from a mesh.
      required:
      - plane
      - curves
      properties:
        plane:
          $ref: '#/components/schemas/Plane'
          description: The plane, with a unit normal.
        curves:
          type: array
          items:
            $ref: '#/components/schemas/Curve'
          description: Longest first; none if the plane misses the mesh.
    Stage:
      type: string
      description: The stages of a job, in order.
      enum:
      - read
      - prepare
      - distance
      - guess
      - threshold
      - fit
      - extract
      - measure
    State:
      type: string
      description: Where a job is in its life. The last three are final.
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    Step:
      type: object
      description: One thresholding step.
      required:
      - iteration
      - level
      - tau
      - energy
      - changed
      properties:
        iteration:
          type: integer
          format: int32
          description: Counts the job's steps from zero.
          minimum: 0
        level:
          type: integer
          format: int32
          description: Counts grid refinements from zero.
          minimum: 0
        tau:
          type: number
          format: double
          description: The heat kernel's time, in squared units.
        energy:
          type: number
          format: double
          description: The energy of the indicator before the step; comparable only within one `tau` and `level`.
        changed:
          type: integer
          format: int64
          description: How many nodes the step flipped.
          minimum: 0
    SurfaceKind:
      type: string
      description: Whether a surface encloses a volume.
      enum:
      - closed
      - open
    Trace:
      type: object
      description: The thresholding steps of a job, in order.
      required:
      - steps
      properties:
        steps:
          type: array
          items:
            $ref: '#/components/schemas/Step'
    Unit:
      type: string
      description: A unit of length.
      enum:
      - mm
      - cm
      - m
      - in
      - ft
      - us-ft
    Upload:
      type: object
      description: What was sent.
      required:
      - name
      - bytes
      properties:
        name:
          type:
          - string
          - 'null'
          description: The first cloud's name at the sender, if that was given.
        bytes:
          type: integer
          format: int64
          description: Of all parts together.
          minimum: 0
        parts:
          type: array
          items:
            $ref: '#/components/schemas/UploadPart'
          description: The files, in the order in which they came.
    UploadPart:
      type: object
      description: One file of an upload.
      required:
      - bytes
      properties:
        holds:
          $ref: '#/components/schemas/Holds'
        name:
          type:
          - string
          - 'null'
          description: Its name at the sender, if that was given.
        bytes:
          type: integer
          format: int64
          minimum: 0
    Warning:
      type: object
      description: A doubt about a cloud or a mesh.
      required:
      - code
      - detail
      properties:
        code:
          type: string
          description: A stable name for the kind of doubt.
        detail:
          type: string
          description: The cause, and what to try.
        remedies:
          type: array
          items:
            $ref: '#/components/schemas/Remedy'
          description: What to try, for programs. Each is an alternative.
    WebhookSecret:
      type: object
      description: The secret that signs the caller's webhooks.
      required:
      - secret
      properties:
        secret:
          type: string
          description: In the form that the Standard Webhooks libraries take.
  securitySchemes:
    key:
      type: http
      scheme: bearer
tags:
- name: Jobs
  description: Making, following and removing jobs
- name: Uploads
  description: Resumable uploads, by tus 1.0.0
- name: Results
  description: What a job made
- name: Operations
  description: Health, metrics and this document
